"""Brokers, and what passes through them.

Start at `session`, a fleet's persistent `connection`. Messages come in through `decoding` and `trackers` to
the `inbox`, and leave from the `outbox`. `retained` clears away past days. `access` holds credentials,
`embedded` and `supervisor` run the built-in broker, and `desk_client` sends a command from the command line.
"""
