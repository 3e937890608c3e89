"""The store in ClickHouse, and its migrations."""
