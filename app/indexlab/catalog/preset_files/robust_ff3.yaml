description: Greatest worst-case mean with 30 names under a robust three-factor model (Principe, after Kwon and Wu)
preset: nominal_factor
risk_model: {kind: factor, factors: ff3, confidence: 0.95}
constraints:
  max_tracking_error: 0.12
  holdings: {exact: true}
