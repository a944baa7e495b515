# Does GARCH(1,1) need fat tails? Run it with: garchvar backtest configs/quickstart.yaml
data:
  sample: indices           # SP500, NASDAQ and WTI; for your own, use `path: prices.csv`
models:
  - volatility: garch
    distribution: [normal, t]
rolling:
  window: 1000              # returns in each fit
  refit_every: 1
risk:
  levels: [0.95, 0.99]
  sides: [long]
output:
  directory: ../runs/quickstart   # paths start at this file's folder
