"""Simulated drivers, replay and forecasts."""
