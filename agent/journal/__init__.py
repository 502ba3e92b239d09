"""Where inputs and decisions are kept, so that a crash loses nothing.

Start at `recorder`, which keeps the core and its journal in step. `records` says what a store must do, and
`sqlite` and `postgres` do it. `reader`, `backup` and `retention` work on either.
"""
