# Milwidsky and Maré (2010): VaR-N and VaR-X, on the FTSE/JSE Top 40.
#   garchvar backtest configs/papers/milwidsky-mare.yaml --set data.path=top40.csv
# Their years, 1998 to 2008, are not public, so no dates are set here. They test the last 250
# days only: for that, set rolling.start.
data:
  sample: sp500
models:
  - {name: VaR-N, volatility: moving, lookback: 250, mean: zero, distribution: normal}
  - {name: VaR-X, volatility: moving, lookback: 250, mean: zero, distribution: t,
     dof: hill, hill_k: three_sd}
rolling:
  window: expanding   # Hill's estimate takes the whole history,
  refit_every: 63     # and is renewed each quarter; sigma moves every day
risk:
  levels: [0.99]
  sides: [long, short]
# Table 5's linear rows are the asset's own two sides. PORTFOLIO's long side is its call row;
# for the put row, add --set portfolio.positions.option=put
# The asset "*" stands for whatever the data holds.
portfolio:
  method: dcc         # for one underlying: Monte Carlo from the normal or the t
  positions:
    - {asset: "*", option: call, value: 1000000, strike: atm, tenor: 1.0,
       implied_vol: 0.2015, rate: 0.12, dividend_yield: 0.036}
output:
  directory: ../../runs/papers/milwidsky-mare
