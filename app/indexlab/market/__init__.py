"""Dated, labelled arrays: what was known about assets and an index on each of its dates."""
