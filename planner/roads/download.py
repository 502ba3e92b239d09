"""Downloads a place's roads, districts and sites from OpenStreetMap's services, through osmnx."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import osmnx
import requests
from osmnx._errors import InsufficientResponseError, ResponseStatusCodeError

from messages.errors import InputError
from planner.roads.extract import DISTRICT_LEVELS, FEATURE_TAGS, ROAD_KEYS, USUAL_KMH, Extract
from planner.roads.graphml import extract_of_graph

MAX_AREA_KM2 = 10_000
ROAD_FILTER = f'["highway"~"^({"|".join(USUAL_KMH)})$"]["oneway"!="reversible"]'
USE_A_FILE = "give an extract with --map"


def download_extract(place: str, source: str) -> Extract:
    try:
        with _settings():
            area = _outline(place, source)
            try:
                graph = osmnx.graph_from_polygon(
                    area, custom_filter=ROAD_FILTER, simplify=False, retain_all=True, truncate_by_edge=True
                )
            except ResponseStatusCodeError:
                raise
            except ValueError:
                raise InputError(f"{source}: has no roads; name the town or the region around it") from None
            extract = extract_of_graph(graph, source)
            wanted = FEATURE_TAGS | {"admin_level": list(DISTRICT_LEVELS)}
            with suppress(InsufficientResponseError):  # it has nothing but roads
                extract.add_features(osmnx.features_from_polygon(area, wanted))
            return extract
    except (requests.RequestException, ResponseStatusCodeError) as error:
        cause = error if type(error) is requests.HTTPError else "the service could not be reached"
        raise InputError(f"{source}: was not downloaded: {cause}; try again later, or {USE_A_FILE}") from None


def _outline(place: str, source: str) -> Any:
    try:
        found = osmnx.geocode_to_gdf(place)
    except (InsufficientResponseError, TypeError):
        raise InputError(
            f"{source}: is no area that OpenStreetMap knows; name a town, like 'Verona, Italy'"
        ) from None
    km2 = osmnx.projection.project_gdf(found).area.sum() / 1e6
    if km2 > MAX_AREA_KM2:
        raise InputError(
            f"{source}: covers {km2:,.0f} km², and the limit is {MAX_AREA_KM2:,} km²; "
            f"name a smaller area, or {USE_A_FILE}"
        )
    return found.union_all()


def _refuse_bad_answer(response: requests.Response, **_: object) -> None:
    """osmnx would ask a busy service again for ever, and would take half an answer for the whole map."""
    if response.is_redirect or response.url.endswith("/status"):
        return
    if not response.ok:
        raise requests.HTTPError(f"the service answered {response.status_code} {response.reason}")
    if not response.content.rstrip().endswith((b"}", b"]")):
        raise requests.HTTPError("the service's answer is not whole JSON")
    if b'"runtime error' in response.content[-500:]:
        raise requests.HTTPError("the service ran out of time or memory")


@contextmanager
def _settings() -> Iterator[None]:
    """osmnx keeps its settings in a module, and replaces `socket.getaddrinfo`. Both are put back."""
    changes: dict[str, object] = {
        "use_cache": False,  # it would write into the working folder, and the parsed map is cached anyway
        "useful_tags_way": list(ROAD_KEYS),
        "doh_url_template": None,
        "requests_kwargs": osmnx.settings.requests_kwargs | {"hooks": {"response": _refuse_bad_answer}},
    }
    if nominatim := os.environ.get("RIDEBOUND_NOMINATIM_URL"):
        changes["nominatim_url"] = nominatim
    if overpass := os.environ.get("RIDEBOUND_OVERPASS_URL"):
        changes |= {"overpass_url": overpass, "overpass_rate_limit": False}
    before = {name: getattr(osmnx.settings, name) for name in changes}
    resolver = socket.getaddrinfo
    vars(osmnx.settings).update(changes)
    try:
        yield
    finally:
        vars(osmnx.settings).update(before)
        socket.getaddrinfo = resolver
