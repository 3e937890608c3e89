"""Typed records, their Avro schemas, the codec and exact numbers."""
