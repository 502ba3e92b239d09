import pytest

from planner.intake.manifest.reading import add_manifest
from tests.planner.intake.files import day, write


@pytest.fixture
def take(tmp_path):
    """Reads rows, or the text of a file, as a manifest. Keywords are the scenario's manifest settings."""

    def run(*rows, scenario=None, road_map=None, **settings):
        path = tmp_path / "trips.csv"
        if isinstance(rows[0], str):
            path.write_text("\n".join(rows), encoding="utf-8")
        else:
            write(path, rows)
        return add_manifest(scenario or day(manifest=settings), path, road_map)

    return run
