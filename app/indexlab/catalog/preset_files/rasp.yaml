description: The 25 pairs of a risk and a score (Müller, Righi, Jungblut)
window: 1000
rebalance: 120
scenarios: log
objective: {kind: risk_score}
constraints: {budget: null}
grid:
  objective.risk: [mean, semideviation, shortfall, expectile, maximum]
  objective.score: [squared, absolute, quantile, expectile, linex]
