"""The dealing desk's pages: `site` makes them from the store, and `access` or `login` says who may see them."""
