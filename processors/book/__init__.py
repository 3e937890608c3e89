"""What a shard holds: accounts, markets, and the index of who waits on which price."""
