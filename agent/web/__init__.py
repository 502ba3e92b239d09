"""The pages and the HTTP API. Only `server` and what it imports need a web library.

Start at `app`. A request passes `gate` and `access` to one of the `*_routes`, which reads a fleet's
`projection`. `stream` sends a board the `changes`. The pages themselves are in `pages/`.
"""
