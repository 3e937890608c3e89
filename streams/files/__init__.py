"""Reads the files that users bring: JSON Lines inputs, and ticks in their vendors' layouts."""
