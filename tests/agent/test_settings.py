import pytest

from agent.settings import read_settings
from messages.errors import InputError

TRACKER = '[[trackers]]\nkind = "traccar"\ndevice = 8675\nvehicle = "Città 1"\n'


@pytest.fixture
def written(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "agent.toml").write_bytes(text.encode(encoding))
        return tmp_path / "agent.toml"

    return write


def test_the_command_line_wins_over_the_environment_and_that_over_the_file(written, monkeypatch):
    path = written('broker = "mqtt://file"\nclock = "wall"\nlog_level = "error"\nstate = "days"')
    monkeypatch.setenv("RIDEBOUND_BROKER", "mqtt://environment")
    monkeypatch.setenv("RIDEBOUND_CLOCK", "events")
    settings = read_settings(path, broker="mqtt://line", clock=None)
    assert (settings.broker, settings.clock, settings.log_level) == ("mqtt://line", "events", "error")
    assert settings.state == path.with_name("days")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_by_windows_reads_the_same(written, encoding):
    clean = read_settings(written(TRACKER))
    assert (clean.trackers[0].device, clean.trackers[0].vehicle) == ("8675", "Città 1")
    assert read_settings(written(TRACKER.replace("\n", "\r\n"), encoding)) == clean


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ('brokr = "x"', "agent.toml: brokr: is not a known key; did you mean 'broker'"),
        ('\nmqtt_password = "secret', "agent.toml: is not valid TOML"),
        ('mqtt_password = ["secret"]', "agent.toml: mqtt_password: "),
        ("embedded_port = 70000", "agent.toml: embedded_port: "),
        (TRACKER * 2, "'8675' is listed 2 times"),
        (TRACKER.replace("vehicle", "vehicel"), "trackers[0].vehicel: is not a known key; did you mean"),
        (TRACKER + 'topic = "#"', "trackers[0].topic: should name one topic"),
        ("a = " + "[" * 9_999, "nested too deeply"),
    ],
    ids=range(8),
)
def test_a_mistake_is_named_and_no_secret_is_repeated(written, text, advice):
    with pytest.raises(InputError) as refusal:
        read_settings(written(text))
    assert advice in str(refusal.value) and "secret" not in str(refusal.value)


def test_a_mistake_in_the_environment_names_the_variable(monkeypatch):
    monkeypatch.setenv("RIDEBOUND_LOG_LEVEL", "loud")
    with pytest.raises(InputError, match="RIDEBOUND_LOG_LEVEL: "):
        read_settings()


def test_printed_settings_hold_no_secret():
    assert "sesame" not in repr(read_settings(broker="mqtt://a:sesame@b", mqtt_password="sesame"))
