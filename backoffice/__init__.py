"""Verification, replay, disputes, statements and reports."""
