# Torri, Giacometti and Paterlini, Figure 8 and Tables 7 to 14, for one strategy. Change the preset for the others.
- &paper {name: tuned, preset: mq_net, index: top100, start: 2012-01-03, end: 2024-12-31}
- {<<: *paper, name: fixed, grid: {penalties.active_weights.strength: [3e-5, 1e-4, 3e-4, 1e-3, 3e-3]}}
- {<<: *paper, name: check, grid: {window: [125, 250]}}
- {<<: *paper, name: check, grid: {rebalance: [10, 40]}}
- {<<: *paper, name: check, grid: {constraints.min_excess_return: [0, 0.0002]}}
- {<<: *paper, name: check-long-only, constraints: {min_weight: 0, max_gross: null}}
- {<<: *paper, name: check-gross, constraints: {max_gross: 1.2}}
- {<<: *paper, name: check-weekly, frequency: weekly}
