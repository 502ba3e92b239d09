import pytest

from planner.roads.extract import USUAL_KMH, road_of


@pytest.mark.parametrize(
    ("maxspeed", "kmh"),
    [
        ("70", 70),
        ("70 km/h", 70),
        ("30 mph", 48.28),
        ("30mph", 48.28),
        ("walk", 6),
        ("50;20", 20),
        *(
            (odd, USUAL_KMH["residential"])
            for odd in ("0", "none", "signals", "IT:urban", "", "-5", "nan", "900")
        ),
    ],
)
def test_an_odd_speed_limit_gives_a_usable_speed(maxspeed, kmh):
    assert road_of({"highway": "residential", "maxspeed": maxspeed}).forward_kmh == pytest.approx(
        kmh, abs=0.01
    )


def test_each_direction_may_have_its_own_limit():
    road = road_of({"highway": "primary", "maxspeed": "60", "maxspeed:backward": "30"})
    assert (road.forward_kmh, road.backward_kmh) == (60, 30)


@pytest.mark.parametrize(
    ("tags", "is_open"),
    [
        ({"access": "destination"}, True),
        ({"access": "no", "motor_vehicle": "yes"}, True),
        ({"access": "yes", "motorcar": "no"}, False),
        ({"vehicle": "agricultural;forestry"}, False),
        ({"motor_vehicle": "delivery;destination"}, True),
        ({"oneway": "reversible"}, False),
    ],
)
def test_the_most_specific_access_tag_decides(tags, is_open):
    assert (road_of({"highway": "residential"} | tags) is not None) == is_open


def test_a_motorway_that_says_it_is_two_way_is():
    assert road_of({"highway": "motorway", "oneway": "no"}).backward_kmh > 0
