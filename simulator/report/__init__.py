"""What `simulate` reports. Start reading at `model`, which is also the format of `--json`.

- `statistics`: adds up the referee's verdicts into a report
- `text`: its facts in words
- `html`: the report as a page
"""
