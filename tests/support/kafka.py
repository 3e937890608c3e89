"""Fixtures for a real Kafka."""
