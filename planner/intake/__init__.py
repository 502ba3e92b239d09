"""Tables as people save them: the scheduler's manifest of trips, and driven legs.

Start at `tables.read_table`. It opens a file with `delimited` or `workbooks` into `sheets`, and reads values
with `cells` and `dates`. A `layouts.Layout` says which field each column holds. On top of it stand
`manifest`, with the `manifest_*` modules, and `driven_legs`, with the `leg_*` modules. `reports` and `units`
hold what legs share with tables of positions.
"""
