from agent.core import SearchResult
from tests.agent.replan.desk import LiveMorning
from tests.agent.replan.plans import T1, routed
from tests.scenarios import trip

NEXT = trip("t2", "b", "clinic", pickup=["08:30", "08:40"])


def held_up(*spare):
    """van-1 reaches the clinic so late that its next pick-up is in danger."""
    morning = LiveMorning(routed([T1, NEXT], "t1 t1 t2 t2", *spare))
    morning.arrived("t1.pickup", "08:00")
    morning.until("08:28")
    assert morning.schedule.status == "at_risk"
    return morning


def test_a_move_is_offered_and_made_only_when_accepted():
    morning = held_up("")
    (alert,) = morning.relieve("08:28")
    assert alert.message.startswith("Move t2 to van-2, and the rest of van-1's route")
    assert morning.fleet.open_offers() == [alert.offer]
    assert (morning.fleet.troubles()[0].cure, morning.trip("t2").vehicle) == (alert.message, "van-1")
    reply = morning.command("08:29", "accept", offer=alert.offer.id)
    assert (reply.reason, morning.trip("t2").status) == ("t2 moves to van-2.", "guaranteed")
    assert (morning.stops(), morning.fleet.open_offers()) == (["t1.pickup", "t1.dropoff", "end"], [])


def test_a_move_is_made_at_once_if_so_configured():
    morning = held_up("")
    morning.relieve("08:28", apply=True)
    assert (morning.trip("t2").vehicle, len(morning.alerts("moved"))) == ("van-2", 1)


def test_an_offer_that_no_longer_holds_is_refused():
    morning = held_up("")
    (alert,) = morning.relieve("08:28")
    reply = morning.command("08:35", "accept", offer=alert.offer.id)
    assert (reply.accepted, reply.reason) == (False, "van-2 can no longer take t2 and keep every limit.")
    assert "no open offer" in morning.command("08:35", "accept", offer=alert.offer.id).reason


def test_an_offer_lapses_when_the_route_recovers():
    morning = held_up("")
    morning.relieve("08:28")
    morning.arrived("t1.dropoff", "08:20", heard="08:28")
    assert (morning.fleet.open_offers(), morning.fleet.troubles()) == ([], [])


def test_with_no_other_vehicle_the_cure_is_a_call():
    morning = held_up()
    assert morning.relieve("08:28") == []
    assert morning.fleet.troubles()[0].cure.startswith(("Tell", "Ask"))


def test_a_patient_who_is_late_with_any_vehicle_is_offered_one_that_comes_far_sooner():
    morning = LiveMorning(
        routed([T1 | {"alighting_s": 600}, NEXT | {"pickup": ["08:30", "08:50"]}], "t1 t1 t2 t2", "")
    )
    morning.arrived("t1.pickup", "08:00")
    (alert,) = morning.relieve("08:50")
    assert "With van-2, t2 will be collected 4 min 2 s to 8 min" in alert.message
    reply = morning.command("08:51", "accept", offer=alert.offer.id)
    assert (reply.accepted, reply.moves[0].status, morning.trip("t2").vehicle) == (True, "late", "van-2")
    assert morning.relieve("08:51", "van-2") == []


def test_an_offer_lapses_when_its_taker_breaks_down():
    morning = held_up("")
    morning.relieve("08:28")
    morning.command("08:28", "breakdown", vehicle="van-2")
    assert (morning.fleet.open_offers(), morning.fleet.troubles()[0].offer) == ([], None)


def test_an_offer_is_withdrawn_when_a_new_search_finds_no_move():
    morning = held_up("")
    morning.relieve("08:28")
    morning.relieve("08:35")
    assert morning.schedule.status != "guaranteed" and morning.fleet.open_offers() == []


def test_an_offer_that_was_just_replaced_can_still_be_taken():
    morning = held_up("", "")
    (shown,) = morning.relieve("08:28")
    other = shown.offer.moves[0].model_copy(update={"vehicle": "van-3"})
    result = SearchResult(edition=morning.fleet.edition, reason="Move.", vehicle="van-1", offered=(other,))
    (newer,) = morning.tell("08:28", result)
    assert newer.offer.id != shown.offer.id
    assert morning.command("08:28", "accept", offer=shown.offer.id).reason == "t2 moves to van-2."
