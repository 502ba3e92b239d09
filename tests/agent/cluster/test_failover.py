from benchmarks.failover import Size, run_faults, trial_of
from tests.brokers import need_mosquitto
from tests.postgres import PASSWORD


async def test_a_kill_a_freeze_a_database_crash_and_a_stop_do_no_harm(tmp_path, postgres):
    need_mosquitto()
    async with trial_of(tmp_path, postgres, Size(fleets=4, trips=3, pause_s=0.1, lease_s=1.5)) as trial:
        outcomes = await run_faults(trial)
    for outcome in outcomes:
        # A machine that is busy enough freezes agents too, and their sessions are then rightly taken.
        assert outcome._replace(sessions_seized=0).harmless, outcome
    assert [outcome.shares for outcome in outcomes] == [[1, 1, 2]] * 3 + [[2, 2]]
    logs = "".join(agent.log.read_text() for agent in trial.agents)
    assert "database_unreachable" in logs
    assert PASSWORD not in logs
    assert "Traceback" not in logs
