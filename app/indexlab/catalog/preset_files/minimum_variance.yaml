description: Least variance of the portfolio's own return
objective: {kind: minimum_variance}
