"""Finds an address or a named site in a map, however a scheduler spells it. Nothing is sent anywhere.

Start at `index.AddressIndex`. It searches a map's `records`.

- `spelling` turns text into words that can be compared, with the lists in `vocabulary`.
- `towns` says whether a spot is in the town that was written.
- `streets` gathers a street's ways and houses, and `estimates` places a number that the map lacks.
"""
