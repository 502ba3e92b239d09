from datetime import UTC, datetime, timedelta

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from agent.service import Service
from agent.settings import Settings
from messages.errors import InputError
from tests.agent.cluster.agents import member
from tests.agent.days import PATIENT, TAG, shuttle_plan
from tests.agent.stage import eventually, office


async def scrape(agent):
    """Each sample by its name and its labels' values, and the whole text."""
    async with httpx.AsyncClient(trust_env=False) as client:
        text = (await client.get(f"http://127.0.0.1:{agent.metrics.port}/metrics")).text
    samples = (sample for family in text_string_to_metric_families(text) for sample in family.samples)
    return {(it.name.removeprefix("ridebound_"), *it.labels.values()): it.value for it in samples}, text


async def test_metrics_count_what_happened_and_name_no_vehicle_or_patient(mosquitto):
    begins = datetime.now(UTC) - timedelta(hours=1)
    plan = shuttle_plan(3, 1, begins=begins, seconds=(600, 1_200))
    settings = Settings(broker=mosquitto.url, metrics="127.0.0.1:0")
    async with office(mosquitto) as desk, Service([plan], settings) as agent:
        await eventually(lambda: desk.online)
        for van, minutes in enumerate([(5, 20), (15, 30), (25, 59)]):
            await desk.report("start", f"van-{van}", at=begins, kind="departed")
            for stop, minute in zip(["pickup", "dropoff"], minutes, strict=True):
                at = begins + timedelta(minutes=minute)
                await desk.arrive(f"t{van}-0.{stop}", f"van-{van}", at=at)
                await desk.report(f"t{van}-0.{stop}", f"van-{van}", at=at, kind="departed")
        await desk.arrive("end", "van-0", at=begins + timedelta(minutes=35))
        samples, text = await scrape(agent)
    statuses = [desk.schedules(f"van-{van}")[-1]["status"] for van in range(3)]
    for status in ("guaranteed", "at_risk", "late", "done"):
        assert samples["routes", "main", status] == statuses.count(status)
    assert len(set(statuses)) > 1
    assert [samples["bounds_broken", "main", side] for side in ("fast", "slow")] == [1, 2]
    assert samples["legs_driven", "main"] == samples["inputs_total", "main", "arrived"] == 7
    assert samples["decision_seconds_count", "main"] == 16
    assert samples["decision_seconds_sum", "main"] > 0
    assert samples["alerts_total", "main", "late"] >= 1
    assert (samples["fleet_online", "main"], samples["inbox_depth", "main"]) == (1, 0)
    assert not [word for word in (PATIENT, TAG, "van-", "t0-0", "clinic") if word in text]


async def test_the_depth_of_the_queue_shows_while_the_journal_is_stalled(database, mosquitto, postgres):
    async with office(mosquitto) as desk, member(database, mosquitto, shuttle_plan(), metrics="0") as agent:
        await eventually(lambda: desk.online and agent.heartbeat.view.fleets["main"].online)
        samples, _ = await scrape(agent)
        assert [samples[f"cluster_{name}",] for name in ("agents", "lease_held", "fleets_offline")] == [
            1,
            1,
            0,
        ]
        postgres.crash()
        try:
            await desk.report("t0-0.pickup")
            await eventually(lambda: desk.alerts("storage"))
            await desk.report("t0-0.dropoff")
            await eventually(lambda: agent.runners["main"].inbox.has_reports)
            samples, _ = await scrape(agent)
        finally:
            postgres.start()
        assert samples["journal_stalled", "main"] == 1
        assert samples["inbox_depth", "main"] >= 1
        await desk.schedule_at("t0-0.dropoff")


async def test_a_port_in_use_is_refused(mosquitto):
    settings = Settings(broker=mosquitto.url, metrics=f"127.0.0.1:{mosquitto.port}")
    with pytest.raises(InputError, match="--metrics: cannot listen"):
        await Service([shuttle_plan()], settings).__aenter__()
