"""A scheduler's spreadsheet as the trips of a scenario.

Start at `reading.add_manifest`, which takes each of the `rows` through these steps:

- `columns` says which field each column holds, by the `words` of its heading and its values. `doubts` stops
  the plan for one that it does not know.
- `meanings` sorts out the cells whose field depends on the row.
- `days` keeps the rows for the date, by their `statuses`, dates and `weekdays`, and across `nights`.
- `places`, `times` and `needs` (with `mobility_codes`) make the trip, and `chains` joins a patient's legs.
- `summary` says what was understood.
"""
