# The daily batch on the sample data:
#   garchvar forecast configs/portfolio.yaml --as-of 2017-12-15
#   garchvar forecast configs/portfolio.yaml   # fills in the year between
#   garchvar history configs/portfolio.yaml
data:
  sample: indices
  end: 2018-12-28   # the last day with all three prices; leave it out for live data
models:
  - volatility: garch
    distribution: t
rolling:
  window: 1000
risk:
  levels: [0.95, 0.99]
  horizon: 1
portfolio:
  name: sample
  method: filtered
  positions:
    - {asset: SP500, quantity: 400}
    - {asset: NASDAQ, value: -300000}
    - {asset: WTI, quantity: 3, multiplier: 1000}
    - {asset: SP500, option: put, quantity: 200, strike: 2400, expiry: 2019-06-21,
       implied_vol: 0.22, rate: 0.025, dividend_yield: 0.02}
  limits: {VaR: 50000}
  stale_after: 2   # oil keeps other holidays than the indices
output:
  directory: ../runs/portfolio
  store: ../runs/portfolio.sqlite
