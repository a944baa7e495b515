# Arnerić, Jurun and Pivac: GARCH(1,1)-t with the dof from the kurtosis, on Pliva's shares.
#   garchvar fit configs/papers/arneric-jurun-pivac.yaml --set data.path=pliva.csv
#   garchvar forecast configs/papers/arneric-jurun-pivac.yaml --set data.path=pliva.csv
# Their 1,090 days, June 2002 to 12 October 2006, are not public, so no dates are set here.
data:
  sample: sp500
models:
  - {volatility: garch, distribution: t, dof: moments}
rolling:
  window: expanding   # they fit all the history that they have
risk:
  levels: [0.95]
  sides: [long]
  horizon: 20
  cumulative: false   # the one-day VaR on the twentieth day, not the twenty-day VaR
output:
  directory: ../../runs/papers/arneric-jurun-pivac
  store: ../../runs/papers/arneric-jurun-pivac.sqlite
