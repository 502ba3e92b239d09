"""One module for each request that changes routes. Start at `cancel`, the shortest."""
