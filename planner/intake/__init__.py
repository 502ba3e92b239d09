"""Tables as people save them, and the scheduler's manifest of trips."""
