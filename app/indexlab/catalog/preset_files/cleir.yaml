description: CVaR of the shortfall under a LASSO bound (Gendreau, Jin, Nimalendran, Zhong)
window: 252
rebalance: annual
objective: {kind: tracking_cvar, level: 0.95}
constraints: {min_weight: null, max_gross: 1.5}
