"""One vehicle's route as it is driven. The core and the live search both judge by this. It is pure.

Start at `execution`, which turns a `timeline` of what has happened at the route's `points` into the next
instruction. `proof` checks the rest of the route, `relaxation` chooses the limits that give way when it
cannot be proved, and `departure_policy` chooses a time in a safe window. `evidence` says who is really
aboard, and `estimates` gives expected times. `splice` joins the past to a changed route, and `reorder`
follows a driver who has left its order.
"""
