"""Simulated drivers, forecasts and replay. Start reading at `virtual`, which drives one day.

- `driver`, `crew`: one driver, and all who act in a day. Every simulation and the demo use these
- `mistakes`, `presses`, `itinerary`: when a careless driver errs, what their app sends, and where they go
- `patients`: where each patient truly is
- `traffic`, `model_traffic`, `conditions`: where leg times come from, and what else a simulation assumes
- `day`, `verdict`: what happened, and the referee that judges it
- `forecast`, `report`: many days, and what is said of them
- `mqtt`: the same drivers against a running agent
- `replay`: recorded days and real drives
"""
