"""Road maps, and the distances and travel bounds between a scenario's places."""
