description: CVaR of the shortfall, under the limits of qr
preset: qr
objective: {kind: tracking_cvar, level: 0.95}
