# Three monthly models on the point-in-time members of the index `sp500`.
- &monthly {name: cleir, preset: cleir, index: sp500, rebalance: monthly, start: 2012-01-03, end: 2024-12-31}
- {<<: *monthly, name: min_te, preset: min_te}
- {<<: *monthly, name: equal_weight, preset: equal_weight}
