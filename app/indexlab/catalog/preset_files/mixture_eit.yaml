description: Expected shortfall below 5% a year over the index, across market regimes (Principe, after Kang et al.)
window: 252
rebalance: quarterly
objective: {kind: mixture_shortfall, order: 1, target: 0.0001984126984126984}  # 0.05 / 252
