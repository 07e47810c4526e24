"""The model spec: reading it, presets, grids."""
