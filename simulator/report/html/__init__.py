"""A report as one self-contained HTML page. Start reading at `document`.

`chart` draws the map, and `markup` escapes the text.
"""
