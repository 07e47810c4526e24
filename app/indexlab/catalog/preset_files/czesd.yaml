description: Bruni, Cesarone, Scozzari and Tardella; the least mean shortfall against the index, on weekly data
window: 52
rebalance: 12
holding: constant
objective: {kind: tracking_shortfall}
