# An enhanced index fund on three signals, at three sizes: its report shows the capacity curve.
# It needs the index's weights, sectors, volumes and the signal `forecast`, as the demo has.
name: multi-signal
preset: enhanced
index: synthetic
start: 2021-12-31
objective:
  signals: {forecast: 1, momentum: 0.5, low_volatility: 0.25}
  neutral: sector
constraints:
  exposures:
    beta: {min_active: -0.02, max_active: 0.02}
  max_participation: 0.25
relax: [max_participation]
costs: {trade_bps: 2, impact: 1}
grid:
  fund_value: [10000000, 100000000, 1000000000]
