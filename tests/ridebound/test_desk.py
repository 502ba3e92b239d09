import pytest

from tests.agent.web.stage import Stage, one_van


def test_undo_and_confirm_put_a_rehearsal_right_and_say_that_it_is_one(ridebound):
    with Stage(one_van()) as stage:

        def desk(*arguments):
            return ridebound("desk", *arguments, "--broker", stage.service.broker.url)

        stage.begin(one_van(), "08:10")
        for kind in ("arrived", "departed"):
            stage.report("van-1", kind, "t2.pickup", "08:10")
        code, out, _ = desk("undo", "van-1", "t2.pickup", "--only", "departed")
        assert code == 0
        assert out.startswith("Accepted: van-1's departure from t2.pickup is taken back.")
        assert "from a rehearsal" in out
        assert desk("undo", "van-1", "t2.pickpu").code == 1
        assert "2041-03-01 has no open alert" in desk("confirm", "t1", "done", "--date", "2041-03-01").out
        assert desk("confirm", "t1", "aboard").code == 0
        assert stage.trip("t1")["confirmed"]


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        ("undo van-1", "needs a vehicle and a stop"),
        ("undo van-1 start --only arrived", "--only: should be 'departed'"),
        ("undo van-1 start --date 2027-01-11", "--date: is only for confirm"),
        ("confirm t1", "needs a trip and a state"),
        ("confirm t1 delivered", "write waiting, aboard or done"),
        ("confirm t1 done --date Monday", "write it like 2027-01-11"),
        ("cancel t1 t2", "leave out 't2'"),
    ],
)
def test_a_mistake_is_told_before_anything_is_sent(ridebound, monkeypatch, arguments, problem):
    monkeypatch.setattr("ridebound.commands.desk.send", lambda *_: pytest.fail("it was sent"))
    code, _, error = ridebound("desk", *arguments.split())
    assert code == 2
    assert problem in error
