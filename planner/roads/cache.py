"""Parsed maps on disk. The cache only saves time: whatever is wrong with it, the map is parsed again."""

import io
import os
from contextlib import suppress
from pathlib import Path

import numpy as np
import platformdirs

from messages.errors import InputError
from messages.files import write_whole
from planner.roads.road_map import RoadMap, Roads

# Raise it whenever the same file would give another RoadMap.
FORMAT = 2
MAX_MAPS_KEPT = 20


def cached_map(key: str) -> RoadMap | None:
    path = _path(key)
    try:
        # The archive's checksums reveal damage, and without pickles it cannot run code.
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
        road_map = RoadMap(Roads(*(arrays.pop(name) for name in Roads._fields)), **arrays)
    except Exception:  # a damaged archive raises errors of many kinds
        return None
    with suppress(OSError):
        os.utime(path)
    return road_map


def keep_map(key: str, road_map: RoadMap) -> None:
    path = _path(key)
    archive = io.BytesIO()
    np.savez(archive, allow_pickle=False, **road_map.roads._asdict(), **road_map.texts)
    with suppress(OSError, InputError):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, archive.getvalue())
        by_last_use = sorted(path.parent.glob("map-*.npz"), key=lambda kept: kept.stat().st_mtime)
        for unused in by_last_use[:-MAX_MAPS_KEPT]:
            unused.unlink()


def _path(key: str) -> Path:
    folder = os.environ.get("RIDEBOUND_CACHE") or platformdirs.user_cache_dir("ridebound")
    return Path(folder) / "maps" / f"map-{FORMAT}-{key}.npz"
