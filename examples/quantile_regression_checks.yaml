# The quantile-regression and SSD paper, Tables 2 and 4 to 11: other windows and preselections, at the quantile 0.95.
- &paper
  name: qr_ssd
  preset: qr_ssd
  index: sp500
  start: 2012-01-03
  end: 2024-12-31
  grid:
    window: [125, 250, 500]
    preselect.by: [sharpe, mean_to_cvar, information_ratio]
    preselect.top: [200, 400]
- {<<: *paper, name: qr, preset: qr}
- {<<: *paper, name: min_cvar, preset: min_cvar}
