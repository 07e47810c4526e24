"""When an interior-point method stops, in NumPy or compiled."""

GAP, RESIDUAL = 1e-9, 1e-9
DRIFT = 100 * GAP  # of the value, that the dual residual may account for
LOOSEST = 1e2  # times these: accepted when rounding stops progress before they are reached
