"""Fixtures for a real ClickHouse."""
