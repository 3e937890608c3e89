"""The dealing desk's read-only pages. `server` takes requests, `access` admits them, and `site` answers them."""
