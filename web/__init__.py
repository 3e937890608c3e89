"""The API, the client's terminal and the dealing desk's console, on Starlette and uvicorn."""
