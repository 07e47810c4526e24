"""The kinds of imported data."""
