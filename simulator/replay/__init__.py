"""Recorded days and real drives, put through the core again. Start reading at `input`, then `replaying`.

- `sources`, `recording`: journals, and their form as a text file
- `rerun`: a journal's inputs again, with the decisions compared. `releases` allows for older ones
- `tracks`, `gpx`, `positions`, `placing`: real drives, and the vehicle and time that each is given
- `playback`, `client`: recorded messages against a plan, in virtual time or over MQTT
- `observations`: the times that the core learnt of a day
- `outcome`, `legs`: what `replay` reports, and the driven legs for calibration
"""
