"""Ways to solve a Problem: cvxpy for any combination, and faster ones chosen by structure."""
