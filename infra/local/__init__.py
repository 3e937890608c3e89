"""Launchers of real servers on loopback."""
