"""One module for each command, named after it. Start reading at `plan`.

Each exposes `command`, and imports slow libraries inside it. `cli` takes every module here for a command.
"""
