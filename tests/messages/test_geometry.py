import pytest

from messages.geometry import Polyline, decode_path, polyline_of


def test_a_line_is_followed_at_an_even_pace_round_its_corners():
    line = Polyline([(60, 10), (60.001, 10), (60.001, 10), (60.001, 10.006)])
    assert line.spot_at(0) == (60, 10)
    assert line.spot_at(0.25) == pytest.approx((60.001, 10))
    assert line.spot_at(0.5) == pytest.approx((60.001, 10.002))
    assert line.spot_at(1) == (60.001, 10.006)


@pytest.mark.parametrize("path", ["_", "~~~~~~~~~~~~??", "\N{SNOWMAN}"])
def test_a_damaged_path_has_no_spots(path):
    assert (decode_path(path), polyline_of(path)) == ([], None)


def test_a_line_with_no_length_stays_at_its_spot():
    assert Polyline([(60, 10), (60, 10)]).spot_at(0.5) == (60, 10)


def test_a_line_takes_the_short_way_across_the_date_line():
    assert Polyline([(-17, 179.99), (-17, -179.97)]).spot_at(0.5) == pytest.approx((-17, -179.99))
