description: Least tracking variance, long-only
objective: {kind: tracking_variance}
