import pytest

from messages.topics import Topics


def test_the_topics_are_the_published_ones():
    topics = Topics("main")
    assert topics.event("van-1", "arrived") == "ridebound/v1/main/in/vehicles/van-1/arrived"
    assert topics.schedule("van-1") == "ridebound/v1/main/out/vehicles/van-1/schedule"
    assert topics.trip("t1") == "ridebound/v1/main/out/trips/t1"


@pytest.mark.parametrize("name", ["a/b", "+", "#", "van 1", "%41", "Żebbuġ"])
def test_an_id_stays_one_level_and_never_a_wildcard(name):
    topics = Topics(name)
    topic = topics.event(name, "gps")
    assert topic.count("/") == 6 and not set(topic) & set("+# ")
    assert topics.parse_event(topic) == (name, "gps")
