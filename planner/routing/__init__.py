"""Which vehicle serves which stops, and in which order.

Start at `problem`: the scenario as arrays, and the numbering of stops that everything here uses.

- `commitments`: what is settled beforehand, such as a vehicle's past, a pin or a promise.
- `objective`: what makes one plan better than another.
- `route_check`: the linear check of one route, in plain Python.
- `exact`: the best plan for a few trips.
- `fleet`: the compiled search for all larger days.
- `solution` is what both return. `finishing` gives an order its soft limits and promises, and
  `route_stops` makes a plan's stops of it.
- `ways`: where the legs lead, if some are missing.
- `unserved`: a reason and a cure for each trip that a search left out.
"""
