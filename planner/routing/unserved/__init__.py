"""Why each trip was left out, and the smallest change found that would serve it.

Start at `reasons.account_for`. It takes the likeliest insertion points from `positions`, and has `cures` try
the trip at each with the general check.
"""
