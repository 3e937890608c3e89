"""What the dealer's commands share: their flags, and the steps from a typed command to the shard's answer."""
