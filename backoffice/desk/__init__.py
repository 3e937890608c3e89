"""The dealer's desk: what an operation would do, sending it, the shard's answer, and what waits for a person."""
