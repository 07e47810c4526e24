description: Greatest sample mean with 30 names under risk limits (Principe, after Kwon and Wu)
window: 252
rebalance: quarterly
objective: {kind: expected_return}
risk_model: {kind: sample, against: weights}
constraints:
  max_weight: 0.7
  max_volatility: 0.45
  max_tracking_error: 0.06
  holdings: {exactly: 30, min_size: 0.01}
