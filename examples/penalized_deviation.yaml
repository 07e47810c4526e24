# Torri, Giacometti and Paterlini: six strategies and their comparisons, on an index `top100` with weights.
- &paper {preset: min_tev, index: top100, start: 2012-01-03, end: 2024-12-31}
- {<<: *paper, preset: mq}
- {<<: *paper, preset: mq_lasso}
- {<<: *paper, preset: mq_net}
- {<<: *paper, preset: me}
- {<<: *paper, preset: me_lasso}
- {<<: *paper, preset: me_net}
- {<<: *paper, preset: equal_weight, window: 500, rebalance: 20}
