"""The rules of a ride, a route as a temporal network, and the checks that a plan must pass.

Start at `rules`, and then at `network`, which turns a route's stops into an STNU.

- `verify`: whether a plan keeps every rule.
- `promises`: the pick-up windows that patients are told.
- `reasons` and `cures`: why a route is not controllable, and a small change of limits that mends it.
- `drawing`: a network as an SVG.
- `costs`: each trip's share of a plan's cost.
"""
