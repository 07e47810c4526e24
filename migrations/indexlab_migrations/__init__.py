"""Alembic migrations of the warehouse, applied on first use."""

# Oldest first. Listed here so that opening an up-to-date warehouse need not load Alembic; a test keeps it true.
REVISIONS = ("0001", "0002", "0003", "0004", "0005", "0006", "0007", "0008", "0009", "0010", "0011", "0012")
