"""The back office's operations on accounts, claims and remedies."""
