"""Arrivals and departures from GPS.

Start at `monitor`, which applies to a route the events that `arrivals` detects in the `fixes` it believes.
"""
