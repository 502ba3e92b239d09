"""The dispatch core, and the thin shells around it."""
