description: mq with a tuned elastic-net penalty on active weights
preset: mq_lasso
penalties:
  active_weights: {l1_ratio: 0.5}
