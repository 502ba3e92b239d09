import pytest

from planner.roads.addresses.index import AddressIndex
from planner.roads.addresses.records import MapSite, MapTown
from planner.roads.geometry import metres_between
from tests.planner.roads.towns import position, two_towns


def site(lat, street="", number="", town="", postcode="", names=()):
    return MapSite(list(names), street, number, town, postcode, "", lat, 10)


INDEX = AddressIndex(
    [
        site(1, "Rua de São João", "12", "Porto"),
        site(2, "Mill Road", "4", "Ashby", "AB1 2CD"),
        site(2.0001, "Mill Road", "4", "Ashby", names=["Corner Café"]),
        site(3, "Mill Road", "4", "Barton"),
        site(4, "Old Mill Road", "4"),
        site(2.0005, "Mill Road", "4a", "Ashby"),
        site(6, "Hauptstraße", "7;9"),
        site(7, names=["St. Luke's Hospital", "Sptar San Luqa"]),
        site(8, names=["Ħamrun Health Centre"]),
        site(9, "Kaivokatu", "1", "Helsinki", "00100"),
        site(9.002, "Kaivokatu", "12", "Helsinki", "00100"),
        site(11, names=["Labmed"]),
        site(12, names=["Labmed"]),
        site(13, names=["Helsinki"]),
        site(14, "Triq il-Kbira", "5")._replace(district="Mosta"),
        site(16, names=["home"]),
        site(17, names=["Medical Centre"]),
        site(18, names=["Mater Dei"])._replace(kind="hospital"),
        site(9.001, names=["Kaivokatu"]),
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
        ("4 A Mill Road, Ashby", [2.0005]),
        ("Hauptstr. 9", [6]),
        ("saint lukes hospital", [7]),
        ("Sptar San Luqa", [7]),
        ("hamrun health center", [8]),
        ("Kaivokatu 1 B 12, 00100 Helsinki", [9]),
        ("Kaivokatu 1 B 12 00100 Helsinki", [9]),
        ("Kaivokatu 12 00100 Helsinki", [9.002]),
        ("Kaivok. 12 as. 3", [9.002]),
        ("Kaivokatu 12 (ovikoodi 1234), Helsinki, Finland", [9.002]),
        ("Kaivokatu 12 #3, ring the bell", [9.002]),
        ("R. de S. João 12 2º Esq, 4000-123 Porto", [1]),
        ("Mater Dei Hospital", [18]),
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
        "4 N Mill Road",
        "Kaivokatu 1, Espoo, Finland",
        "Kaivokatu",
        "Home",
        "Medical Centre",
        "Mater Dei Pharmacy",
        "New Mill Road 4",
        "4 Mill Road East",
        "4 Mill Road, Porto",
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


@pytest.fixture(scope="module", params=["osm", "pbf"])
def index(request, tmp_path_factory):
    return two_towns().load(tmp_path_factory.mktemp("towns"), request.param).addresses


@pytest.mark.parametrize(
    ("text", "spot", "most_m"),
    [
        ("Triq San Tumas 2, Figura", (2100, 10), None),
        ("Apt 3, 2 St Thomas St, Il-Fgura FGR 1240, Malta", (2100, 10), None),
        ("Triq San Tumas 6, Fgura", (2140, 10), 100),  # between 2 and 10, and not near 3 across the road
        ("Triq San Tumas 16, Fgura, Gozo", (2240, 10), 50),
        ("Triq San Tumas 2-4, Fgura", (2100, 10), 50),
        ("Triq San Tumas 20, Fgura", (2240, 10), 200),
        ("Triq San Tumas 2, Luqa", (150, 0), 220),  # only Fgura's number 2 is mapped
        ("2 Triq San Tumas Ħal Luqa", (150, 0), 220),
        ("Dar il-Hena, Triq il-Kbira, Zejtun", (2100, -1400), 170),
    ],
)
def test_a_house_is_placed_in_its_own_town_with_how_far_off_it_may_be(index, text, spot, most_m):
    [found] = index.look_up(text).matches
    assert metres_between(found.lat, found.lon, *position(*spot)) < 15
    assert found.approximate_m is None if most_m is None else 0 < found.approximate_m <= most_m


@pytest.mark.parametrize("text", ["Triq San Tumas 2", "Triq il-Kbira 7", "Triq San Tumas 2, Gozo"])
def test_a_street_that_two_towns_have_is_ambiguous_even_if_one_has_the_number(index, text):
    assert len(index.look_up(text).matches) == 2


@pytest.mark.parametrize(
    ("text", "town", "cause"),
    [
        ("Triq Twila 5", "Fgura", "to within 500 m"),
        ("Triq San Tumas 2", "Zejtun", "only in another town"),
        ("Triq San Tumas 2, Luqa", "Fgura", "only in another town"),
        ("Triq San Tumas 2", "Mosta", "does not know"),
        ("Triq San Tumas 2", "Front Royal", "does not know"),
    ],
)
def test_a_refusal_gives_its_cause(index, text, town, cause):
    found = index.look_up(text, town)
    assert found.matches == []
    assert cause in found.cause


def test_an_unknown_word_beside_the_right_town_is_told(index):
    assert index.look_up("Triq San Tumas 2, Mosta, Fgura").matches[0].doubt
    assert index.look_up("Triq San Tumas 2, Fgura, South Eastern").matches[0].doubt
    assert not index.look_up("Triq San Tumas 2, 2nd floor, Fgura").matches[0].doubt


def area(name, kind, lat):
    ring = [[lat - 0.1, 9.9], [lat - 0.1, 10.1], [lat + 0.1, 10.1], [lat + 0.1, 9.9], [lat - 0.1, 9.9]]
    return MapTown([name], kind, lat, 10, [ring])


ISLANDS = AddressIndex(
    [
        site(1, "Triq Wiesgha", "5", "Rabat", "RBT 1000"),
        site(2, "Triq Wiesgha", "5", "Victoria"),
        site(1.01, "Triq Dejqa", "1", "Rabat"),
        site(2.01, "Triq Qasira", "1", "Rabat, Gozo"),
        site(1, town="Rabat", names=["Labmed"]),
        site(2, town="Victoria", names=["Labmed"]),
        site(3, "Triq Wiesgha", "5", "Birkirkara"),
        site(4, "Triq Wiesgha", "5", "Marsaskala"),
        site(5, "Triq Wiesgha", "5", "Mellaskala"),
    ],
    towns=[
        area("Malta", "4", 1),
        area("Gozo", "4", 2),
        area("Rabat", "8", 1),
        MapTown(["Ir-Rabat (Victoria)"], "city", 2, 10, []),
        MapTown(["Comino"], "island", 1.5, 10, []),
    ],
)


@pytest.mark.parametrize(
    ("text", "latitudes"),
    [
        ("5 Triq Wiesgha, Rabat, Gozo", [2]),
        ("5 Triq Wiesgha Rabat (Gozo), Malta", [2]),
        ("5 Triq Wiesgha, Victoria, Malta", [2]),
        ("5 Triq Wiesgha, Rabat, Malta", [1]),
        ("5 Triq Wiesgha, Rabat RBT 1000", [1]),
        ("5 Triq Wiesgha, Rabat", [1, 2]),
        ("1 Triq Dejqa, Rabat", [1.01]),
        ("1 Triq Dejqa, Rabat, Gozo", []),
        ("1 Triq Dejqa, Gozo", []),
        ("1 Triq Qasira, Victoria", [2.01]),
        ("Labmed, Rabat", [1, 2]),
        ("Labmed, Rabat, Gozo", [2]),
        ("5 Triq Wiesgha B'Kara", [3]),
        ("5 Triq Wiesgha, M'Skala", []),
    ],
)
def test_a_name_that_fits_two_towns_needs_something_to_settle_it(text, latitudes):
    assert [found.lat for found in ISLANDS.look_up(text).matches] == latitudes


@pytest.mark.parametrize("rest", [", Gozzo", " (Gozzo)", ", Comino", " (today 5 Triq Wiesgha)"])
def test_what_may_name_another_place_is_told(rest):
    assert ISLANDS.look_up(f"1 Triq Dejqa, Rabat{rest}").matches[0].doubt


@pytest.mark.parametrize(
    ("text", "doubts"),
    [
        ("c/o Virtanen Kaivokatu 12", [False]),
        ("C/O Anna Virtanen, Kaivokatu 12", [False]),
        ("Kaivokatu 12 c/o Virtanen", [False]),
        ("c/o Smith New Mill Road 4, Barton", [True]),
        ("Kaivokatu 12 c/o Virtanen Porto", []),
        ("Kaivokatu 12, 00100 Hki", [False]),
        ("Kaivokatu 12, 33100 Hki", []),
        ("Kaivokatu 12, 00100 Pori", []),
        ("Corner Cafe Mill Road", [False]),
        ("Corner Cafe Kaivokatu", []),
    ],
)
def test_everyday_shorthand_is_read_where_the_map_bears_it_out(text, doubts):
    assert [bool(found.doubt) for found in INDEX.look_up(text).matches] == doubts
