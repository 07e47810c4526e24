"""Removing results for good: deleting models, and pruning."""
