"""The client's instructions."""
