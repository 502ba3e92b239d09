"""Turns a scenario and a map into a plan whose routes are proved controllable."""
