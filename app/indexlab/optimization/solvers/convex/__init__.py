"""Convex problems: the fast path where the parts have structure, else cvxpy."""
