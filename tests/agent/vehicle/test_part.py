from agent.core import part_of, route_digest
from messages.plan import Plan, plan_json
from planner.rides.verify import require_sound
from tests.agent.replan.plans import BACK, T1, T2, routed


def test_a_part_is_sound_and_the_same_route_and_has_no_tag_and_nothing_of_other_patients():
    trips = [T1 | {"name": "Ada Madeup"}, T2, BACK | {"tags": ["dialysis"]}]
    plan = routed(trips, "t1 t2 t1 t2", "back back")
    text = plan_json(part_of(plan, "van-2"))
    part = Plan.model_validate_json(text)
    require_sound(part, "the part")
    assert route_digest(part, "van-2") == route_digest(plan, "van-2") != route_digest(plan, "van-1")
    assert [word for word in ("Ada", "dialysis", '"t1"', '"b"', "van-1") if word in text] == []


def test_a_route_with_another_limit_has_another_digest():
    one, other = (routed([T1 | {"max_ride_s": limit}], "t1 t1") for limit in (1800, 1801))
    assert route_digest(one, "van-1") != route_digest(other, "van-1")
