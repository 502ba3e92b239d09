"""Everything that crosses a boundary, as Pydantic models. It imports nothing else of Ridebound's.

Start at `scenario`, which a user writes, and then at `plan`, which the planner makes of it.

- Other files: `manifest` says how to read a spreadsheet of trips, and `travel_model` holds learnt bounds.
- MQTT: `events` from vehicles, `commands` from the desk, `schedules` from the agent, `uplink` between a
  vehicle's own agent and the backend, and the `topics` that carry them.
- What the models share: `base`, `times`, `geometry`, `errors` and `files`.
- `schemas` and `asyncapi` generate docs/schemas.
"""
