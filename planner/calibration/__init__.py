"""Travel bounds learnt from driven legs.

Start at `model`, which gives the bounds, and then at `fitting`, which makes a model. `estimator` fits each
part of it with `regression`, and `scoring` tests it.
"""
