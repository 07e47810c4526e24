"""The DuckDB warehouse: its schema, all SQL, locking and publishing."""
