# A Paris-aligned UCITS tracker. It needs the index's weights and the signals `carbon` and `esg`, as the demo has.
name: paris-aligned-ucits
index: synthetic
start: 2021-12-31
objective: {kind: active_risk}
risk_model: {kind: statistical, calibrate: 6}
penalties: {trading: {relative: 0.3}}
constraints:
  exposures:
    carbon: {max_ratio: 0.5, yearly_cut: 0.07}   # half the index's intensity, and 7% less each year
  screens:
    esg: {min: 2, missing: keep}
  concentration: ucits                           # 10% an issuer, and those over 5% sum to at most 40%
  min_trade: 0.0005
costs: {trade_bps: 5}
