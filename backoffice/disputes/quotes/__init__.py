"""The quote history as claims see it: its spikes, its outages, and what was struck and imported."""
