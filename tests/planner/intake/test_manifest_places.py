import json

import pytest

from messages.errors import InputError
from messages.plan import read_plan
from planner.intake.address_book import AddressBook
from planner.intake.manifest.reading import add_manifest
from planner.roads.loading import load_map
from tests.planner.roads.towns import position, scenario_of, two_towns

PLACES = {"depot": position(0, 0), "Home": position(2000, -700), "Dextra": position(300, 0)}
PIN = position(1500, 410)


@pytest.fixture(scope="module")
def map_file(tmp_path_factory):
    return two_towns().save(tmp_path_factory.mktemp("towns"))


@pytest.fixture
def origin(tmp_path, map_file):
    """The place from which a row with these fields begins, and the notes."""

    def read(*, book=None, mapped=True, places=PLACES, **fields):
        row = {"id": "t1", "to": "depot"} | {
            f"from_{key}".removesuffix("_name"): it for key, it in fields.items()
        }
        path = tmp_path / "trips.csv"
        path.write_text("\n".join(";".join(map(str, line)) for line in (row, row.values())), "utf-8")
        road_map = load_map(map_file) if mapped else None
        scenario, notes = add_manifest(
            scenario_of(places), path, road_map, book and AddressBook(book, road_map)
        )
        return scenario.places[scenario.trips[0].origin], "\n".join(notes)

    return read


@pytest.mark.parametrize(
    "fields",
    [
        {"address": "Triq San Tumas", "number": "10", "city": "Fgura", "postcode": "FGR 1240"},
        {"address": "10 Triq San Tumas", "number": "10", "address_2": "Flat 2", "city": "Fgura"},
        {"address": "Dar il-Hena", "address_2": "10 Triq San Tumas", "city": "Fgura"},
        {"name": "Home", "address": "Triq San Tumas 10, Fgura"},
    ],
)
def test_the_columns_of_an_address_are_joined(origin, fields):
    place, _ = origin(**fields)
    assert place.position == pytest.approx(position(2180, 10), abs=1e-6)
    assert place.approximate_m is None


@pytest.mark.parametrize(
    ("fields", "error"),
    [
        ({"name": "Home", "places": {"depot": PLACES["depot"]}}, "write the street address"),
        ({"name": "Home", "address": "Triq Ohra 1"}, "start an address book with --address-book"),
        (
            {"name": "Dextra", "address": "Triq San Tumas 10, Fgura"},
            "names 'Dextra', but gives a spot 1.9 km",
        ),
        ({"address": "Triq San Tumas 10"}, "is ambiguous on the map: .*Luqa.*add the town"),
        ({"address": "Triq Twila 5", "city": "Fgura"}, "to within 500 m; give its coordinates"),
    ],
)
def test_a_place_is_never_guessed(origin, fields, error):
    with pytest.raises(InputError, match=f"row 2, column .*{error}"):
        origin(**fields)


def test_a_missing_address_is_corrected_once_in_the_book(origin, tmp_path):
    book = tmp_path / "book.csv"
    for _ in range(2):
        with pytest.raises(InputError, match=r"listed in .*book\.csv: fill in its lat and lon"):
            origin(book=book, address="Triq Twila 5", city="Fgura")
    assert book.read_text("utf-8-sig").splitlines()[1:] == [
        "Triq Twila 5,Fgura,,,Not found: fill in lat and lon"
    ]
    book.write_bytes(book.read_bytes().replace(b",,,", b",%.7f,%.7f," % PIN))
    assert origin(book=book, mapped=False, address="5, TRIQ TWILA, Il-Fgura")[0].position == PIN


def test_a_rows_coordinates_settle_an_address_that_the_map_lacks_and_win_over_the_map(origin, tmp_path):
    book = tmp_path / "book.csv"
    for number, (lat, lon) in {10: position(2180, 10), 6: PIN}.items():
        origin(book=book, address=f"Triq San Tumas {number}", city="Fgura", lat=lat, lon=lon)
    with pytest.raises(InputError, match="from the nearest road"):
        origin(book=book, address="Triq San Tumas 8", city="Fgura", lat=45.5, lon=11)
    assert len(book.read_text("utf-8").splitlines()) == 2
    place, _ = origin(book=book, address="6 Saint Thomas St", city="Figura")
    assert (place.position, place.approximate_m) == (pytest.approx(PIN, abs=1e-6), None)


def test_plan_tells_an_approximate_place_and_makes_only_a_book_that_is_named(ridebound, tmp_path, map_file):
    day, trips, plan = tmp_path / "day.json", tmp_path / "trips.csv", tmp_path / "plan.json"
    fields = scenario_of(PLACES).model_dump(mode="json", exclude_unset=True)
    day.write_text(json.dumps(fields))
    trips.write_text("Trip ID,PU Address,PU City,To\nt1,Triq San Tumas 6,Fgura,depot\n")
    command = "plan", day, "--map", map_file, "--trips", trips
    code, out, err = ridebound(*command, "-o", plan, "--run-sheets", tmp_path / "sheets")
    metres = round(read_plan(plan).scenario.places["t1-from"].approximate_m)
    assert code == 0
    assert "row 2: 'Triq San Tumas 6, Fgura' is approximate" in err
    for text in (out, (tmp_path / "sheets" / "van.csv").read_text("utf-8")):
        assert f"Triq San Tumas 6, Fgura (approximate, within {metres} m)" in text
    assert plan.read_text().count("approximate_m") == 1
    assert not (tmp_path / "addresses.csv").exists()

    day.write_text(json.dumps(fields | {"manifest": {"address_book": "homes.csv"}}))
    assert ridebound(*command, "-o", plan).code == 0
    assert ridebound(*command, "-o", tmp_path / "homes.csv").code == 2
    assert (tmp_path / "homes.csv").read_text("utf-8-sig") == "address,town,lat,lon,note\n"


def test_coordinates_far_from_a_mapped_house_are_used_and_told_but_not_saved(origin, tmp_path):
    book = tmp_path / "book.csv"
    for each in (None, book):
        place, notes = origin(book=each, address="Triq San Tumas 10", city="Fgura", lat=PIN[0], lon=PIN[1])
        assert place.position == PIN
        assert "790 m from where the map has" in notes
    assert AddressBook(book).pin("Triq San Tumas 10", "Fgura") is None


def test_a_pin_in_the_book_far_from_a_mapped_house_wins_with_a_note(origin, tmp_path):
    book = tmp_path / "book.csv"
    book.write_text(f"address,town,lat,lon\nTriq San Tumas 10,Fgura,{PIN[0]},{PIN[1]}\n")
    place, notes = origin(book=book, address="c/o Borg Triq San Tumas 10", city="Fgura")
    assert place.position == PIN
    assert "book.csv, row 2 is used, but it is 790 m from" in notes


@pytest.mark.parametrize(("pin", "cause"), [(PIN[::-1], "look swapped"), ((45.5, 11), "nearest road")])
def test_a_bad_pin_is_blamed_on_the_book(origin, tmp_path, pin, cause):
    book = tmp_path / "book.csv"
    book.write_text(f"address,lat,lon\nKuja 1,,\nKuja 2,{pin[0]},{pin[1]}\n")
    with pytest.raises(InputError, match=rf"row 2: the pin for 'Kuja 2' in .*book\.csv, row 3: .*{cause}"):
        origin(book=book, address="Kuja 2")


def test_only_a_house_found_under_other_words_gets_a_note(origin):
    assert "found on the map" not in origin(address="Triq San Tumas 10, Fgura FGR 1240, Malta")[1]
    assert "found on the map" in origin(address="10 Saint Thomas Street, Fgura")[1]
