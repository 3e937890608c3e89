"""ClickHouse storage, and launchers for a local Kafka and ClickHouse."""
