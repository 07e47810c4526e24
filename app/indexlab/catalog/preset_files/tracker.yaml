description: min_te on drift-adjusted scenarios, with recency weights and shrinkage; the closest tracker
preset: min_te
scenarios: drift_adjusted
objective: {half_life: 250, shrinkage: 0.1}
