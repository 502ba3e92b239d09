from agent.web.ride_names import ride_names
from tests.agent.web.stage import ADA, BRUNO, morning, ride
from tests.scenarios import trip


def test_no_two_trips_read_the_same():
    plan = morning(
        ride("t1", "a", ADA, ["08:00", "08:10"]),
        trip("t2", "clinic", "a", name=ADA, pickup=["12:00", "12:30"], return_of="t1"),
        ride("t3", "b", BRUNO, ["09:00", "09:10"]),
        trip("t4", "clinic", "b", name=BRUNO, pickup=["11:00", "11:30"]),
        ride("t5", "b", BRUNO, ["14:00", "14:10"]),
    )
    assert list(ride_names(plan).values()) == [
        ADA,
        f"{ADA} (return)",
        f"{BRUNO} (t3)",
        f"{BRUNO} (to b)",
        f"{BRUNO} (t5)",
    ]
