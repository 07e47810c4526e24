# Gendreau, Jin, Nimalendran and Zhong, the last row of Tables 1 to 3: 300 simulated stocks over 30 years.
name: CVaR-LASSO on simulated stocks
index: top400
simulate: {distribution: normal, dates: 7560, index: equal}
assets: 300
draws: 1
metrics: [tracking_error, tracking_error_mad, sharpe, annual_return]
models:
  - &paper {preset: cleir, rebalance: 252, holding: constant}
  # With more stocks than dates, CEIR has no optimum at all. A distant bound gives it one.
  - {<<: *paper, preset: ceir, constraints: {max_gross: 100}}
  - {<<: *paper, preset: equal_weight, window: 252}
  - {<<: *paper, preset: inverse_volatility, window: 252}
