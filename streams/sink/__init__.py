"""Copies what the shards publish from Kafka into the store."""
