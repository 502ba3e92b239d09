"""The search for a whole fleet's routes: ruin and recreate under simulated annealing, compiled by Numba.

Start at `search.search` for the stages, and then at `annealing.iterate` for one iteration.

- In Python: `search`; `islands`, with a `run` for each core, which calls the kernels in batches; and
  `transcription`, which joins the better parts of two solutions.
- For some days only: `earlier_routes` and `missing_legs`.
- The arrays: `model` is the problem, and `state` the routes being worked on.
- The moves: `ruin`, `recreate` with `insertion` and `return_times`, and `two_opt_star`.
- What the moves rely on: `routes` keeps times, loads and costs, `limits` a trip's windows, and
  `controllability` checks a route.
- `jit` compiles and caches the kernels, and `rng` gives them random numbers.
"""
