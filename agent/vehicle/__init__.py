"""The agent on a vehicle's own computer, and its link with the backend."""
