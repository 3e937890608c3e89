"""Clients' daily confirmations and monthly statements. `build` works one out, and `render` writes it."""
