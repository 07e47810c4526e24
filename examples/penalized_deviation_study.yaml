# Torri, Giacometti and Paterlini, section 5.1 and Figures 3 and 4: in sample, along the strength of the penalty.
name: penalized deviations in sample
index: top400
end: 2020-06-30
simulate: {distribution: student_t, degrees_of_freedom: 5, dates: 501, index: equal}
assets: 90
draws: 10
metrics:
  - in_sample_tracking_error
  - in_sample_volatility
  - in_sample_active_covariance
  - in_sample_distance
  - in_sample_expectile_deviation
  - in_sample_quantile_deviation
models:
  - &paper
    name: min_tev
    objective: tracking_variance
    window: 500
    rebalance: never
    constraints: {min_weight: null, min_excess_return: 0.00004}   # 1% a year
  - <<: *paper
    name: variance
    objective: minimum_variance
    grid: {penalties.active_weights.strength: [1e-6, 3e-6, 1e-5, 3e-5, 1e-4, 3e-4]}
  - <<: *paper
    name: expectile
    objective: expectile_deviation
    grid: {penalties.active_weights.strength: [3e-7, 1e-6, 3e-6, 1e-5, 3e-5, 1e-4]}
  - <<: *paper
    name: quantile
    objective: quantile_deviation
    grid: {penalties.active_weights.strength: [3e-5, 6e-5, 1e-4, 3e-4, 1e-3, 3e-3]}
