"""Deals the journal, and publishes the log exactly once."""
