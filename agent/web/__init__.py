"""The pages and the HTTP API. Only `server` and what it imports need a web library."""
