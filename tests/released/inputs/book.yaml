data:
  path: prices.csv
models:
  - volatility: garch
    distribution: t
rolling:
  window: 250
risk:
  levels: [0.95, 0.99]
portfolio:
  name: book
  method: filtered
  value: 500000
  stale_after: 1
  limits: {VaR: 50000, CVaR: 80000}
  positions:
    - {asset: ACME, quantity: 1000}
    - {asset: BOLT, value: -40000}
    - {asset: KOBE, name: Tokyo, quantity: 30, multiplier: 100, fx: USDJPY, invert_fx: true}
    - {asset: BOLT, weight: 0.05}
    - {asset: ACME, option: put, quantity: 500, strike: 95, expiry: 2023-12-15,
       implied_vol: 0.25, rate: 0.03, dividend_yield: 0.01}
    - {asset: BOLT, name: Calls, option: call, value: 1500, strike: atm, tenor: 0.5,
       implied_vol: 0.3}
output:
  store: book.db
  report: false
run:
  workers: 1
  seed: 3
