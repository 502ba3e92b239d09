"""Simulated drivers against a running agent, through a broker. Start reading at `rehearsal`.

- `client`: the connection, the agent's clock, and waiting for answers
- `rehearsal`: a day on a clock that the simulator steps, so that it can be judged
- `route_changes`: the desk's live changes, as far as the schedules show them
- `running_clock`: a day for people to watch and change on the board
"""
