"""Travel bounds learnt from driven legs.

Start at `model`, which gives the bounds, and then at `fitting`, which makes a model. `estimator` fits each
part of it with `regression` and `conformal`. `scoring` tests a model, and `week` numbers the hours.
"""
