"""Several agents that share fleets, with PostgreSQL as the one judge of who owns each."""
