# Đorić and Nikolić-Đorić (2011): static VaR under six distributions, on BELEX15.
#   garchvar describe configs/papers/djoric-nikolic-djoric.yaml --set data.path=belex15.csv
#   garchvar backtest configs/papers/djoric-nikolic-djoric.yaml --set data.path=belex15.csv
data:
  sample: sp500
  start: 2005-10-04
  end: 2009-12-25
models:
  - volatility: constant
    distribution: [empirical, normal, t, nig, hyperbolic, stable]
  # The paper's t, which is not the likelihood's maximum: dof 3, scaled to the sample variance.
  - {name: paper-t, volatility: constant, unbiased: true, distribution: t, dof: 3}
rolling:
  in_sample: true
risk:
  levels: [0.90, 0.95, 0.98, 0.99, 0.995, 0.999]
  sides: [long, short]
output:
  directory: ../../runs/papers/djoric-nikolic-djoric
