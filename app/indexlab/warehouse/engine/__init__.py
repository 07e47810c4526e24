"""DuckDB itself: connections, the write lock and publishing. It knows no table."""
