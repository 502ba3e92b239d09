"""GPX tracks, read by gpxpy once the XML is known to be harmless."""

import datetime as dt
import math
import re
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, tostring
from xml.parsers.expat import errors

import gpxpy
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring
from gpxpy.gpx import GPXException, GPXTrack

from messages.errors import InputError
from messages.files import MEGABYTE, decode, read_bytes
from messages.times import to_ms
from simulator.replay.tracks import RecordedTrack, TrackPoint

MAX_GPX_BYTES = 30 * MEGABYTE

# All that is handed to gpxpy, so that a fault in a height or an extension cannot cost the track.
_WANTED = {"gpx": ("trk",), "trk": ("name", "trkseg"), "trkseg": ("trkpt",), "trkpt": ("time", "speed")}
_CODE_PAGE = re.compile(
    rb"""\s*<\?xml[^>]{0,40}encoding=["']((?:iso|windows|cp|latin|shift|euc|gb)[\w-]*)""", re.I
)


class _Untimed(Exception):
    """Most of a track's points have no time, as in a way that was drawn or saved."""


def read_gpx(path: Path, notes: list[str]) -> list[RecordedTrack]:
    """Each track that has timed points. Its segments are joined, and a gap between them is a dropout."""
    root = _root(path)
    if _name(root) != "gpx":
        raise InputError(f"{path}: is XML but not GPX: it begins with <{_name(root)[:40]}>; export it as GPX")
    essentials = _essentials(root)
    essentials.attrib = {"version": "1.0"}  # the one in which gpxpy reads a speed
    try:
        document = gpxpy.parse(tostring(essentials, encoding="unicode"))
    except GPXException as error:
        raise InputError(f"{path}: a <trkpt> cannot be read: {str(error)[:160]}; mend or delete it") from None
    driven = (track for track in document.tracks if any(segment.points for segment in track.segments))
    tracks, untimed = [], []
    for track in driven:
        try:
            tracks.append(_track(path, track, notes))
        except _Untimed as error:
            untimed.append(error)
    if untimed and not tracks:
        raise InputError(f"{untimed[0]}; a replay needs the times of a drive")
    notes += (f"{error}, so it was passed over" for error in untimed)
    if not tracks:
        raise InputError(f"{path}: has no track points; waypoints and routes are not a recorded drive")
    return tracks


def _root(path: Path) -> Element:
    content = read_bytes(path, limit=MAX_GPX_BYTES)
    if declared := _CODE_PAGE.match(content):
        with suppress(LookupError, UnicodeError):
            content = content.decode(declared[1].decode()).encode()
    text = decode(content, str(path))
    try:
        root: Element = fromstring(text.lstrip())
    except DefusedXmlException:
        raise InputError(f"{path}: declares XML entities, which are refused; remove its <!DOCTYPE>") from None
    except ParseError as error:
        line = error.position[0] + text.count("\n", 0, text.find("<"))
        cure = "mend it" if text.rstrip().endswith("gpx>") else "it may be cut off, so copy it again"
        raise InputError(
            f"{path}: line {line}: is not well-formed XML: {errors.messages[error.code]}; {cure}"
        ) from None
    return root


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _essentials(element: Element) -> Element:
    name = _name(element)
    copy = Element(name, {key: value for key, value in element.items() if key in ("lat", "lon")})
    copy.text = (element.text or "").strip()
    copy.extend([_essentials(child) for child in element if _name(child) in _WANTED.get(name, ())])
    return copy


def _track(path: Path, track: GPXTrack, notes: list[str]) -> RecordedTrack:
    found = RecordedTrack(path, track.name or "", [])
    written = [point for segment in track.segments for point in segment.points]
    zoneless, wrong = False, None
    for number, point in enumerate(written, 1):
        if not (abs(point.latitude) <= 90 and abs(point.longitude) <= 180):
            raise InputError(f"{found}: point {number}: is not on the globe; lat and lon are in degrees")
        time = point.time
        if time is None or not 1971 <= time.year <= 2199 or not _has_possible_offset(time):
            wrong = wrong or (number, time)
            continue
        zoneless |= time.tzinfo is None
        speed = point.speed if point.speed is not None and math.isfinite(point.speed) else None
        at = to_ms(time if time.tzinfo else time.replace(tzinfo=dt.UTC))
        found.points.append(TrackPoint(at, point.latitude, point.longitude, None, speed))
    if wrong:
        number, time = wrong
        cause = f"is dated {time.year}" if time else "has none that can be read"
        lost = f"{len(written) - len(found.points):,} of its {len(written):,} points have no usable time"
        if 2 * len(found.points) < len(written):
            raise _Untimed(f"{found}: {lost} (point {number} {cause})")
        notes.append(f"{found}: {lost} (point {number} {cause}), and were left out")
    if zoneless:
        notes.append(f"{found}: times without an offset were taken as UTC, as GPX says")
    if empty := sum(not segment.points for segment in track.segments):
        notes.append(f"{found}: empty segments were passed over: {empty:,}")
    return found


def _has_possible_offset(time: dt.datetime) -> bool:
    return time.tzinfo is None or abs(time.tzinfo.utcoffset(time) or dt.timedelta()) < dt.timedelta(days=1)
