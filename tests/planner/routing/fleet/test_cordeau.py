import pytest

from benchmarks.cordeau import checked_cost, read_instance, routes_of, scenario_of
from planner.planning import make_plan
from planner.roads.travel import Travel


@pytest.fixture(scope="module")
def solved(public_data):
    instance = read_instance(public_data / "darp" / "a2-16.txt")
    scenario = scenario_of(instance)
    return instance, routes_of(make_plan(scenario, Travel(scenario), iterations=10_000))


def test_the_smallest_instance_is_planned_at_its_published_optimum(solved):
    assert checked_cost(*solved) == pytest.approx(294.25, abs=0.005)


@pytest.mark.parametrize(
    "tighter", [{"capacity": 1}, {"max_ride": 20}, {"max_duration": 200}, {"vehicles": 1}]
)
def test_the_benchmarks_checker_refuses_routes_that_break_a_rule(solved, tighter):
    instance, routes = solved
    with pytest.raises(ValueError, match=r"overfull|no timetable|too many"):
        checked_cost(instance._replace(**tighter), routes)
