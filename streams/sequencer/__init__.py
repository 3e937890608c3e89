"""Fixes the order of all inputs, and writes it to the journal."""
