description: me with a tuned LASSO penalty on active weights
preset: me
penalties:
  active_weights: {strength: 4.84e-6, l1_ratio: 1}
tune:
  parameter: penalties.active_weights.strength
  values: [5.0e-7, 1.07e-6, 2.27e-6, 4.84e-6, 1.03e-5, 2.2e-5, 4.69e-5, 1.0e-4]
  lookback: 10
