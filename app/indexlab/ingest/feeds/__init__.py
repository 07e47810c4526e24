"""Data that arrives by itself: the inbox and downloads."""
