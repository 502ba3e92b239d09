"""Tables as people save them: the scheduler's manifest of trips, driven legs, and the address book.

Start at `tables.read_table`. It opens a file with `delimited` or `workbooks` into `sheets`, and finds their
`headers`. One of the `layouts` says which field each column holds, by a `vocabulary`. Values are read with
`cells`, `dates` and `units`.

On top of it stand `manifest`, `address_book`, and `driven_legs` with `leg_columns` and `leg_measures`.
`reports` has what the last shares with replay's tables of positions.
"""
