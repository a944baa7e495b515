# The VaR limits of a UCITS fund (CESR/10-788) and of SEC Rule 18f-4, on the sample data:
#   garchvar forecast configs/fund-limits.yaml
# The rules are taken from secondary sources. Check your own supervisor's text.
data:
  sample: markets
  end: 2018-12-28   # leave it out for live data
rolling:
  window: 760       # three years, which Rule 18f-4 asks for
risk:
  levels: [0.99]
  horizon: [1, 20]  # one day for the backtest, and twenty for the limits
portfolio:
  name: fund
  currency: USD
  value: 10000000   # net assets; leave it out to take the book's net value
  positions:
    - {asset: SP500, weight: 0.55, tags: {desk: Equity}}
    - {asset: NASDAQ, weight: 0.25, tags: {desk: Equity}}
    - {type: future, asset: WTI, quantity: 20, multiplier: 1000, tags: {desk: Macro}}
    - {type: cash, weight: 0.2, tags: {desk: Treasury}}
  group_by: [desk]
  benchmark:        # the reference portfolio, without leverage
    - {asset: SP500, weight: 1}
  limits:           # A fund is held to one of the first two: delete the other.
    - {measure: VaR, share: 0.20, level: 0.99, horizon: 20}          # absolute VaR
    - {measure: VaR, times_benchmark: 2, level: 0.99, horizon: 20}   # relative VaR
    - {measure: VaR, amount: 100000, group: {desk: Macro}}           # the house's own
# A UCITS must report more than 4 one-day hits at 99% in 250 days. The headline counts them, and
# `garchvar history` lists them.
output:
  directory: ../runs/fund
  store: ../runs/fund.sqlite
