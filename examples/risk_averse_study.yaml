# The Monte Carlo design of Müller, Righi and Jungblut. Run it with `indexlab study`.
# Add {preset: rasp, name: static, rebalance: never} for their static portfolios.
name: risk-averse replication
index: sp500
universe: top100
end: 2022-12-30
assets: [4, 16]
draws: 20
seed: 0
models:
  - {preset: rasp}
