"""A report as one self-contained HTML page. Start reading at `document`.

`chart` draws the map, `timeline` the promised and actual times, and `markup` escapes the text.
"""
