"""A plan in the forms that other people and programs need.

Start at `run_sheets` for drivers or `geojson` for maps. `spreadsheets` writes CSV that opens safely.
"""
