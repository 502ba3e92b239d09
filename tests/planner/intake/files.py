"""Manifests and workbooks for the tests, with made-up people."""

import openpyxl

from messages.scenario import Scenario

PLACES = {
    "depot": {"lat": 60.176, "lon": 24.944},
    "home": {"lat": 60.177, "lon": 24.950, "address": "Siltasaarenkatu 4"},
    "Töölö": {"lat": 60.178, "lon": 24.925},
    "clinic": {"lat": 60.164, "lon": 24.941},
}


def day(**fields):
    vehicles = [{"id": "van", "start": "depot", "capacity": {"seat": 4, "wheelchair": 1, "Bariatric": 1}}]
    base = {"date": "2027-01-11", "timezone": "Europe/Helsinki", "places": PLACES, "vehicles": vehicles}
    return Scenario.model_validate(base | fields)


def workbook(path, change=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if change:
        change(book)
    book.save(path)
    return path
