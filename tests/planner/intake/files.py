"""Manifests and workbooks for the tests, with made-up people."""

import csv

import openpyxl

from messages.manifest import ManifestSettings
from messages.scenario import Scenario
from planner.intake.manifest.columns import manifest_layout
from planner.intake.manifest.mobility_codes import MobilityCodes

OUT = {"Trip ID": "t1", "From": "home", "To": "clinic"}
BACK = {"Trip ID": "t2", "From": "clinic", "To": "home"}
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


def layout():
    return manifest_layout(MobilityCodes(day(), ManifestSettings()), PLACES)


def fields():
    return list(layout().headings)


def given_fields(trip):
    return trip.model_dump(mode="json", exclude_defaults=True, exclude={"id", "origin", "destination"})


def write(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list({title: None for row in rows for title in row}))
        writer.writeheader()
        writer.writerows(rows)
    return path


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
