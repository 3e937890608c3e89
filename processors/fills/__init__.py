"""How an order that may deal becomes a deal."""
