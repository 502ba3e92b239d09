"""Live changes: the searches that the core asks for, run in a process of their own.

Start at `coordinator`, which sends each request through `process` to `worker`. There one of the `commands`
changes a `candidate` plan by `placement`, `removal`, `moving` and `displacement`. `insertion` lists where a
trip might go, on the legs that `travel` knows, and `evaluation` proves it. `finishing` makes the promises.
"""
