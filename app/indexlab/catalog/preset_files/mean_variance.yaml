description: The plug-in tangency portfolio
objective: {kind: mean_variance}
