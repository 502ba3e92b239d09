"""Plans routes whose every time limit can be kept, however the traffic falls within its bounds.

Start at `planning.make_plan`.

- `intake` reads spreadsheets, and `exports` writes run sheets and GeoJSON.
- `roads` gives distances and travel bounds, which `calibration` learns from driven legs.
- `routing` searches for routes, and `keeping` says what an earlier plan settles for it.
- `rides` holds the rules, and turns a route into a network that `temporal` checks and executes.
"""
