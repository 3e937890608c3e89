"""Verification, replay, disputes, statements, reports and the console."""
