description: Quantile regression on the index, with trading penalised and limited
window: 500
rebalance: 21
objective: {kind: tracking_quantile, tau: 0.95}
penalties: {trading: 0.0002}
constraints: {max_turnover: 0.25}
costs: {trade_bps: 2}
