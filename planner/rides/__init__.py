"""A route as a temporal network, and the checks that a plan must pass."""
