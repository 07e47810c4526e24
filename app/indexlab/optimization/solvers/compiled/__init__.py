"""A compiled method for problems so small that they would cost NumPy's calls, not arithmetic."""
