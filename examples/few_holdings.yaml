# How closely can few names follow the index `sp500`? `indexlab report "tracker-*"` draws the curve.
- &quarterly {preset: min_te, name: min_te_500, index: sp500, window: 500, rebalance: 63, start: 2016-12-30, end: 2024-12-31}
- {<<: *quarterly, preset: tracker, name: tracker}
- {<<: *quarterly, preset: tracker, name: tracker, costs: {trade_bps: 5}, grid: {constraints.holdings.at_most: [25, 50, 100]}}
