"""Tick files in the layouts of their vendors. A guess that is not certain is refused, and names the flag."""
