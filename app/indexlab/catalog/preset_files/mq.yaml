description: Least quantile deviation of the portfolio's own return (Torri, Giacometti, Paterlini)
preset: min_tev
objective: {kind: quantile_deviation, tau: 0.1}
