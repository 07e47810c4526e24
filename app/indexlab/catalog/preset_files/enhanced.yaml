description: Enhanced indexing; tilts toward momentum, or your signals, within 2% of tracking error
objective: {kind: active_return, signals: {momentum: 1}}
risk_model: {kind: statistical, calibrate: 6}
penalties: {costs: 1}
constraints: {max_tracking_error: 0.02, max_active_weight: 0.01, sectors: {max_active_weight: 0.02}}
costs: {trade_bps: 5}
