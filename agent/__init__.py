"""The dispatch agent: a pure core, and the shells that give it a clock, a broker, a journal and pages.

`service` starts everything; read it first. `core` decides, with `route` for each vehicle's timing, and
`runtime` feeds it. `mqtt`, `journal` and `web` connect it. `replan` searches for live changes. `cluster`
shares fleets between agents, and `vehicle` runs one route on the vehicle's own computer.
"""
