"""The command line and the demo. Start reading at `cli`, which finds the commands.

- `commands`, `printing`: each command's options, and its output
- `checking`, `demo`: the work of those two commands
- `broker_options`: the options that `simulate` and `replay` share
"""
