from agent.journal.live_plan import StoredPlan
from tests.agent.replan.desk import LiveMorning
from tests.agent.replan.plans import T1, T2, routed


def test_only_changed_routes_are_stored_and_a_new_day_forgets_them():
    day, stored = routed([T1, T2], "t1 t1", "t2 t2", ""), StoredPlan()
    morning, facts = LiveMorning(day), stored.update(day, day)
    for kind, fields in (("breakdown", {"vehicle": "van-1"}), ("cancel", {"trip": "t1"})):
        morning.command("07:00", kind, **fields)
        news = stored.update(morning.fleet.plan, day)
        facts |= news
        assert len(news) == 2
        restarted = StoredPlan()
        assert restarted.take(dict(facts), day).model_dump() == morning.fleet.plan.model_dump()
    assert not any((facts | restarted.update(day, day)).values())
