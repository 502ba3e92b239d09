"""Hides mapped house numbers on three maps, types those addresses as people do, and looks them up."""

import argparse
import random
import re
import sys
import unicodedata
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from planner.roads.addresses.estimates import numbers_of
from planner.roads.addresses.index import AddressIndex
from planner.roads.addresses.records import MapSite, MapWay
from planner.roads.addresses.spelling import words_of
from planner.roads.addresses.streets import Streets
from planner.roads.geometry import metres_between
from planner.roads.loading import load_map

FAR_M = 500
# Each address is hidden once in each way: with a fifth of the others, with four fifths, and with them all.
HIDDEN_FIFTHS = {"A fifth": 1, "Four fifths": 4, "All": 5}
ABBREVIATIONS = {
    r"katu$": "k.",
    r"^Rua ": "R. ",
    r"^Avenida ": "Av. ",
    r"^Travessa ": "Tv. ",
    r"^Praça ": "Pç. ",
    r"\bSanta ": "Sta. ",
    r" Street$": " St",
    r" Road$": " Rd",
    r" d[aeo]s? ": " ",
}
LAYOUTS = (
    "{street} {number}, {town}",
    "{number} {street}, {town}",
    "{number}, {street}, {town}, {country}",
    "{street} {number} {town}",
    "{street}, {number}, {postcode} {town}",
    "Flat 3, {number} {street}, {town} {postcode}",
    "{street} {number} {flat}, {town}",
    "{street} {number} (door code 1234), {town}",
)
LOCAL = {"Helsinki": ("Finland", "as. 12"), "Malta": ("Malta", "Apt 4"), "Porto": ("Portugal", "2º Esq")}


class Result(NamedTuple):
    shared: bool
    error_m: float | None
    stated_m: int | None


def typed(house: MapSite, names: list[str], area: str, rng: random.Random) -> str:
    street = rng.choice(names) if names and rng.random() < 0.25 else house.street
    if rng.random() < 0.5:
        for full, short in ABBREVIATIONS.items():
            street = re.sub(full, short, street)
    country, flat = LOCAL[area]
    fields = {"street": street, "town": house.town or house.district, "country": country, "flat": flat}
    text = rng.choice(LAYOUTS).format(**house._asdict() | fields)
    if rng.random() < 0.3:
        text = "".join(it for it in unicodedata.normalize("NFD", text) if not unicodedata.combining(it))
    return rng.choice((str, str, str.upper, str.lower))(text)


def other_names(ways: list[MapWay]) -> dict[str, list[str]]:
    names = defaultdict(set)
    for way in ways:
        names[way.names[0]].update(way.names[1:])
    return {name: sorted(others) for name, others in names.items()}


def trial(area: str, source: Path | str, fifths: int, seed: int) -> list[Result]:
    sites, ways, towns = load_map(source).address_records
    rng, names, streets = random.Random(seed), other_names(ways), Streets(ways, sites)
    copies: dict[tuple[object, int], list[MapSite]] = defaultdict(list)
    for site in sites:
        if site.street and re.fullmatch(r"\d{1,4}", site.number):
            copies[words_of(site.street), int(site.number)].append(site)
    keys = sorted(copies)
    rng.shuffle(keys)
    results = []
    for fold in range(5):
        hidden = {key for index, key in enumerate(keys) if (index - fold) % 5 < fifths}
        # 12A and 10-14 would give 12 away, so they are hidden with it.
        shown = [it for it in sites if hidden.isdisjoint((words_of(it.street), n) for n in numbers_of(it))]
        index = AddressIndex(shown, ways, towns)
        for key in keys[fold::5]:
            house = rng.choice(copies[key])
            found = index.look_up(typed(house, names.get(house.street, []), area, rng)).matches
            shared = len(streets.named(key[0])) > 1
            if len(found) == 1:
                error = float(metres_between(house.lat, house.lon, found[0].lat, found[0].lon))
                results.append(Result(shared, error, found[0].approximate_m or 0))
            else:
                results.append(Result(shared, None, None))
    return results


def report(title: str, results: list[Result]) -> int:
    """Prints a row, and returns how many landed far away with no warning of that distance."""
    errors, stated = np.array([it[1:] for it in results if it.error_m is not None]).reshape(-1, 2).T
    unwarned = int(((errors > FAR_M) & (stated <= FAR_M)).sum())
    cells = [title, f"{len(results):,}", f"{len(errors) / max(1, len(results)):.0%}"]
    if len(errors):
        cells += [f"{metres:.0f} m" for metres in (*np.percentile(errors, (50, 95)), np.median(stated))]
        cells += [f"{(errors <= stated).mean():.1%}", str(unwarned)]
    print(f"| {' | '.join(cells)} |", flush=True)
    return unwarned


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    maps = {"Helsinki": "helsinki"} | {
        area: options.data / "maps" / f"{area.lower()}.osm.pbf" for area in ("Malta", "Porto")
    }
    print(
        "| Map | Numbers hidden | Addresses | Found | Median error | 95th percentile | Median stated "
        f"| Within the stated | Over {FAR_M} m, no warning |\n|{' --- |' * 9}"
    )
    unwarned, shared = 0, []
    for area, source in maps.items():
        for share, fifths in HIDDEN_FIFTHS.items():
            results = trial(area, source, fifths, options.seed)
            unwarned += report(f"{area} | {share}", results)
            shared += [result for result in results if result.shared]
    report("Shared street names | Each way", shared)
    return 1 if unwarned else 0


if __name__ == "__main__":
    sys.exit(main())
