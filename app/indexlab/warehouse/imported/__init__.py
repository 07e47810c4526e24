"""Imported data: how it is stored and undone, and the `Snapshot` through which it is read."""
