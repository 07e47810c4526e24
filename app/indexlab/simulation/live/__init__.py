"""The live record: the decisions that were made at the time, replayed on today's prices."""
