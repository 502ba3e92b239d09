"""The agent on a vehicle's own computer.

Start at `service`. `uplink` sends the backend reports, made of journal `records`, and obeys its briefings.
"""
