# Principe's thesis: three factor models and two mixture models, quarterly, on an index `top400` with weights.
- &thesis {preset: nominal_factor, index: top400, start: 2014-12-31, end: 2024-12-31}
- {<<: *thesis, preset: robust_ff3}
- {<<: *thesis, preset: robust_ff5}
- {<<: *thesis, preset: mixture_eit}
- {<<: *thesis, preset: mixture_deit}
