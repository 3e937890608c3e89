"""What the clock and new settings do."""
