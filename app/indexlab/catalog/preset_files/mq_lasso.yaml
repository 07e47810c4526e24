description: mq with a tuned LASSO penalty on active weights
preset: mq
penalties:
  active_weights: {strength: 0.000216, l1_ratio: 1}
tune:
  parameter: penalties.active_weights.strength
  values: [0.00003, 0.0000579, 0.000112, 0.000216, 0.000417, 0.000805, 0.00155, 0.003]
  lookback: 10
