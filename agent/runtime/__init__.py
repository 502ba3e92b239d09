"""Runs a fleet's core in real time.

Start at `runner`, which takes each input to the core, the journal and the broker. `timekeeper` gives it its
time, `start_day` begins or resumes the day, and `real_day` guards that during a rehearsal. `briefing`
answers vehicles that dispatch themselves.
"""
