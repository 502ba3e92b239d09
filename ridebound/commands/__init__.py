"""One module for each command. Each exposes `command`, and imports slow libraries inside it."""
