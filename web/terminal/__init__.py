"""The client's terminal: static files, which use nothing but the API."""
