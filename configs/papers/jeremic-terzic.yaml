# Jeremić and Terzić (2014): linear VaR under the normal and the t, on BELEX15.
#   garchvar backtest configs/papers/jeremic-terzic.yaml --set data.path=belex15.csv
data:
  sample: sp500
  start: 2011-01-01
  end: 2013-12-31
models:
  # As in their spreadsheet: the sample s.d., and a mean of zero in the VaR.
  - {name: normal, volatility: constant, unbiased: true, mean: zero, distribution: normal}
  - {name: t-likelihood, volatility: constant, unbiased: true, mean: zero, distribution: t,
     dof: two_step}
  - {name: t-moments, volatility: constant, unbiased: true, mean: zero, distribution: t,
     dof: moments}
rolling:
  in_sample: true
risk:
  levels: [0.90, 0.95, 0.975, 0.99, 0.995]
  sides: [long]
output:
  directory: ../../runs/papers/jeremic-terzic
