import pytest

from planner.roads.addresses.index import AddressIndex
from planner.roads.addresses.records import MapSite


def site(lat, street="", number="", town="", postcode="", names=()):
    return MapSite(list(names), street, number, town, postcode, "", lat, 10)


INDEX = AddressIndex(
    [
        site(1, "Rua de São João", "12", "Porto"),
        site(2, "Mill Road", "4", "Ashby", "AB1 2CD"),
        site(2.0001, "Mill Road", "4", "Ashby", names=["Corner Café"]),
        site(3, "Mill Road", "4", "Barton"),
        site(4, "Old Mill Road", "4"),
        site(5, "Mill Road", "4a", "Ashby"),
        site(6, "Hauptstraße", "7;9"),
        site(7, names=["St. Luke's Hospital", "Sptar San Luqa"]),
        site(8, names=["Ħamrun Health Centre"]),
        site(9, "Kaivokatu", "1", "Helsinki", "00100"),
        site(10, "Kaivokatu", "12", "Helsinki", "00100"),
        site(11, names=["Labmed"]),
        site(12, names=["Labmed"]),
        site(13, names=["Helsinki"]),
        site(14, "Triq il-Kbira", "5")._replace(district="Mosta"),
        site(15, names=["Museum"])._replace(district="Rabat"),
    ]
)


@pytest.mark.parametrize(
    ("text", "latitudes"),
    [
        ("RUA DE SAO JOAO 12", [1]),
        ("12 r. são joão, Porto, Portugal", [1]),
        ("Rua de São João, n.º 12", [1]),
        ("4 Mill Rd", [2, 3]),
        ("4 Mill Rd., Barton", [3]),
        ("Mill Road 4 Ashby", [2]),
        ("Flat 3, 4 Mill Road, AB1 2CD", [2]),
        ("Corner Cafe, 4 Mill Road, Ashby", [2]),
        ("4 Old Mill Road", [4]),
        ("Old Mill Road 4", [4]),
        ("4 A Mill Road", [5]),
        ("Hauptstr. 9", [6]),
        ("saint lukes hospital", [7]),
        ("Sptar San Luqa", [7]),
        ("hamrun health center", [8]),
        ("Kaivokatu 1 B 12, 00100 Helsinki", [9]),
        ("Kaivokatu 1 B 12 00100 Helsinki", [9]),
        ("Kaivokatu 12 00100 Helsinki", [10]),
        ("Labmed", [11, 12]),
        ("5, Triq il-Kbira, Mosta", [14]),
    ],
)
def test_an_address_is_found_however_it_is_spelt_and_ambiguity_is_kept(text, latitudes):
    assert [found.lat for found in INDEX.look_up(text).matches] == latitudes


@pytest.mark.parametrize(
    "text",
    [
        "",
        "Mill Road",
        "Mill Road 5",
        "New Mill Road 4",
        "4 Mill Road East",
        "4 Mill Road, Porto",
        "Kaivokatu 1-3",
        "Tuntematon 5, Helsinki",
        "Helsinki, Tuntematon 5",
        "Main Square 2, Museum",
        "5 Triq il-Kbira, Rabat",
        "St Luke's Hospital Pharmacy",
        "Mill Road 5, Labmed Street",
        "4 Mill Road " * 1_000,
    ],
    ids=lambda text: text[:30],
)
def test_a_near_miss_is_not_taken_for_the_address(text):
    assert INDEX.look_up(text).matches == []


def test_sites_of_one_name_get_labels_that_tell_them_apart():
    assert len({found.label for found in INDEX.look_up("Labmed").matches}) == 2


def test_a_slip_gets_a_suggestion():
    assert INDEX.similar("Kaivokato 12")[0] == "Kaivokatu 12, Helsinki"
    assert INDEX.similar("Luke's") == ["St. Luke's Hospital"]
    assert INDEX.similar("") == INDEX.similar("Zebra Crossing 88") == []
