"""Rebuilds one account from the nearest checkpoint, as it was or as it would have been. It only reads."""
