description: Weights in proportion to one over volatility
objective: {kind: inverse_volatility}
