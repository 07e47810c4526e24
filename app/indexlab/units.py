"""The scales between decimals, in which everything is stored, and other units."""

# Solvers lose digits on daily decimals, so problems are stated in percent and scaled back at the end.
PERCENT = 100.0
BASIS_POINT = 1e-4
