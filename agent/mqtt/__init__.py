"""Brokers, and the connections to them."""
