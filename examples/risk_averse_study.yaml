# Müller, Righi and Jungblut, Tables 1 to 3. They take 1,000 draws.
name: risk-averse replication
index: sp500
universe: top100
end: 2022-12-30
assets: [4, 16]
draws: 20
seed: 0
with_index: true
periods:
  2014-2016: [2014-01-01, 2016-12-31]
  2017-2019: [2017-01-01, 2019-12-31]
  2020-2022: [2020-01-01, 2022-12-31]
metrics:
  [tracking_error, mean_absolute_error, annual_return, cumulative_return, volatility, semideviation, var_95, sharpe,
   treynor, hhi, weight_mean, weight_max]
models:
  - {preset: rasp}
  - {preset: rasp, name: static, rebalance: never}
