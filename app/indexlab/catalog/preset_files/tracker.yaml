description: min_te on drift-adjusted scenarios; the closest tracker of a cap-weighted index
preset: min_te
scenarios: drift_adjusted
