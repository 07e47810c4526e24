# Principe's thesis: fitted on 2020, then held. It needs an index `top400` with weights, and the five factors.
# Figures 4.1 to 4.13: the factor models, by the number of names.
- &factor
  preset: nominal_factor
  index: top400
  start: 2020-12-31
  end: 2021-12-31
  rebalance: never
  holding: constant
  grid: {constraints.holdings.exactly: [11, 20, 30, 50, 100]}
- {<<: *factor, preset: robust_ff3}
- {<<: *factor, preset: robust_ff5}
# Figures 5.1 to 5.5: the mixture models, with a cost of 1% inside the budget.
- &mixture
  preset: mixture_eit
  index: top400
  start: 2020-12-31
  end: 2023-12-29
  rebalance: never
  holding: constant
  costs: {trade_bps: 100, in_budget: true}
- {<<: *mixture, preset: mixture_deit}
