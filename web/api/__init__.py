"""The routes under /v1, for clients and for the desk."""
