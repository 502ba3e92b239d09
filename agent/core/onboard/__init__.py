"""The backend's side of vehicles that dispatch themselves.

Start at `sync`, which takes in their reports. `relay` passes on the desk's commands, and `uplink` builds
what each side sends.
"""
