"""The same shards and the same tables in one process, with no broker."""
