"""The dealing rules. Pure: no clock, no randomness, no I/O."""
