description: Least expectile deviation of the portfolio's own return (Torri, Giacometti, Paterlini)
preset: min_tev
objective: {kind: expectile_deviation, tau: 0.1}
