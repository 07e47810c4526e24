description: Least tracking variance under the limits of Torri, Giacometti and Paterlini
window: 500
rebalance: 20
initial: benchmark
objective: {kind: tracking_variance}
constraints: {min_weight: null, max_gross: 1.1, max_turnover: 0.1, min_excess_return: 0.0001}
