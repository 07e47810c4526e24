"""Seeded synthetic markets and vendors' files, for the demo, the tutorial and the tests."""
