description: robust_ff3 on five factors
preset: robust_ff3
risk_model: {factors: ff5}
