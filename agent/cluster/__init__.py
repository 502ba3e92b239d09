"""Several agents that share fleets, with PostgreSQL as the one judge of who owns each.

Start at `service`. `heartbeat` keeps the agent's lease in the `roster`, which shares out the fleets, and
`ownership` runs one. `pages` and `follower` serve the pages of fleets that are owned elsewhere.
"""
