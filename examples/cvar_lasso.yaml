# Gendreau, Jin, Nimalendran and Zhong, Tables 1 to 3.
# Needs French's 25 portfolios (or 49 industries, from 1992-10-31) as returns, and the market as the index `market`.
- &paper
  name: cleir
  preset: cleir
  index: market
  universe: all
  window: 252
  rebalance: {month_ends: [10]}
  holding: constant
  start: 1989-10-31
  end: 2018-10-31
- {<<: *paper, name: cleir-drift, holding: drift}
- {<<: *paper, name: ceir, preset: ceir}
- {<<: *paper, name: mean-variance, preset: mean_variance, constraints: {min_weight: null}}
- {<<: *paper, name: equal-weight, preset: equal_weight}
- {<<: *paper, name: inverse-volatility, preset: inverse_volatility}
- {<<: *paper, name: minimum-variance, preset: minimum_variance, constraints: {min_weight: null}}
