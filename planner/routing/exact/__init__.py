"""The exact search, for a few trips in a few vehicles.

Start at `assignment.best_orders`, which shares the trips out. It asks `ordering` for each vehicle's best
order, and both prune with the labels of `bounds`. `counting` counts orders for `plan --count-orders`.
"""
