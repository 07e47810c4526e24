# The quantile-regression and SSD paper: its model and its two comparisons, at three quantiles,
# on all members of the index `sp500` and on the 200 with the best Sharpe ratio.
- &whole
  name: qr_ssd
  preset: qr_ssd
  index: sp500
  start: 2012-01-03
  end: 2024-12-31
  grid: {objective.tau: [0.05, 0.5, 0.95]}
- {<<: *whole, name: qr, preset: qr}
- &cvar {<<: *whole, name: min_cvar, preset: min_cvar, grid: {objective.level: [0.05, 0.5, 0.95]}}
- {<<: *whole, name: qr_ssd_200, preselect: &best {by: sharpe, top: 200}}
- {<<: *whole, name: qr_200, preset: qr, preselect: *best}
- {<<: *cvar, name: min_cvar_200, preselect: *best}
