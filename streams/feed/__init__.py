"""The price feed: market data from FIX 4.4 providers, as quotes on the quotes topic."""
