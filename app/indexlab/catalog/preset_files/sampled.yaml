description: Optimized sampling; the least forecast tracking error with at most 100 names, and little trading
triggers: {members_change: held}
objective: {kind: active_risk}
risk_model: {kind: statistical, calibrate: 6}
penalties: {trading: {relative: 0.3}}
constraints: {holdings: {at_most: 100}}
