"""Which vehicle serves which stops, and in which order.

Start at `problem`: the scenario as arrays, and the numbering of stops that everything here uses.

- `objective`: what makes one plan better than another.
- `route_check`: the linear check of one route, in plain Python.
- `exact`: the best plan for a few trips.
- `fleet`: the compiled search for all larger days.
- `unserved`: a reason and a cure for each trip that a search left out.
"""
