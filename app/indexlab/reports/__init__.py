"""Stored results as people read them: tables, files, comparisons, orders, and the HTML report."""
