data:
  path: prices.csv
  assets: [ACME, BOLT]
models:
  - distribution: t
  - {volatility: ewma, distribution: normal, name: riskmetrics}
rolling:
  window: 250
risk:
  levels: [0.99]
output:
  report: false
run:
  workers: 1
