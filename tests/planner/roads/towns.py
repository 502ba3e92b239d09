"""Made-up towns, saved as OpenStreetMap's tools save them. Positions are metres east and north."""

import math
import struct
import zlib
from xml.sax.saxutils import quoteattr

from messages.scenario import Scenario
from planner.roads.loading import load_map
from planner.roads.travel import Travel

SOUTH, WEST = 45.0, 11.0
METRES_IN_DEGREE = 111_195.08


def position(east, north):
    lon = WEST + east / METRES_IN_DEGREE / math.cos(math.radians(SOUTH))
    return round(SOUTH + north / METRES_IN_DEGREE, 7), round(lon, 7)


def scenario_of(places, **fields):
    """`places` maps names to (lat, lon), or to the fields of a place."""
    written = {
        name: place if isinstance(place, dict) else {"lat": place[0], "lon": place[1]}
        for name, place in places.items()
    }
    vehicles = [{"id": "van", "start": next(iter(places))}]
    return Scenario.model_validate(
        {"date": "2027-01-11", "timezone": "Europe/Rome", "places": written, "vehicles": vehicles} | fields
    )


def travel_between(road_map, *points, **fields):
    places = {f"p{number}": position(*point) for number, point in enumerate(points)}
    return Travel(scenario_of(places, **fields), road_map)


class Town:
    def __init__(self):
        self.nodes, self.node_tags, self.ways, self.relations = {}, {}, [], []

    def node(self, point, **tags):
        number = self.nodes.setdefault(point, len(self.nodes) + 1)
        self.node_tags.setdefault(number, {}).update(tags)
        return number

    def way(self, *points, **tags):
        """A point of None is a node that the edge of the extract has cut off."""
        self.ways.append(([self.node(point) if point else 999_999 for point in points], tags))
        return len(self.ways)

    def road(self, *points, **tags):
        self.way(*points, **{"highway": "residential"} | tags)
        return self

    def district(self, name, west, south, east, north, level=9):
        halves = [
            self.way((west, south), (east, south), (east, north)),
            self.way((west, south), (west, north), (east, north)),
        ]
        tags = {"type": "boundary", "boundary": "administrative", "admin_level": str(level), "name": name}
        self.relations.append((halves, tags))
        return self

    def elements(self):
        """As Overpass lists them."""
        for point, number in self.nodes.items():
            lat, lon = position(*point)
            yield {"type": "node", "id": number, "lat": lat, "lon": lon, "tags": self.node_tags[number]}
        for number, (nodes, tags) in enumerate(self.ways, 1):
            yield {"type": "way", "id": number, "nodes": nodes, "tags": tags}
        for number, (ways, tags) in enumerate(self.relations, 1):
            members = [{"type": "way", "ref": way, "role": "outer"} for way in ways]
            yield {"type": "relation", "id": number, "members": members, "tags": tags}

    def xml(self):
        lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">']
        for element in self.elements():
            where = f' lat="{element["lat"]}" lon="{element["lon"]}"' if "lat" in element else ""
            lines.append(f'<{element["type"]} id="{element["id"]}"{where}>')
            lines += [f'<nd ref="{node}"/>' for node in element.get("nodes", ())]
            lines += [
                f'<member type="way" ref="{way["ref"]}" role="outer"/>' for way in element.get("members", ())
            ]
            lines += [f'<tag k="{key}" v={quoteattr(value)}/>' for key, value in element["tags"].items()]
            lines.append(f"</{element['type']}>")
        return "\n".join([*lines, "</osm>"])

    def pbf(self):
        from pyrosm.proto import fileformat_pb2, osmformat_pb2

        strings = {"": 0}

        def index(text):
            return strings.setdefault(text, len(strings))

        def deltas(values):
            return [value - before for value, before in zip(values, [0, *values], strict=False)]

        def tagged(tags):
            return {"keys": map(index, tags), "vals": map(index, tags.values())}

        def framed(kind, message):
            raw = message.SerializeToString()
            blob = fileformat_pb2.Blob(raw_size=len(raw), zlib_data=zlib.compress(raw)).SerializeToString()
            header = fileformat_pb2.BlobHeader(type=kind, datasize=len(blob)).SerializeToString()
            return struct.pack(">I", len(header)) + header + blob

        block = osmformat_pb2.PrimitiveBlock()
        dense = block.primitivegroup.add().dense
        dense.id.extend(deltas(list(self.nodes.values())))
        for axis, column in enumerate((dense.lat, dense.lon)):
            column.extend(deltas([round(position(*point)[axis] * 1e7) for point in self.nodes]))
        for tags in self.node_tags.values():
            dense.keys_vals.extend([*(index(text) for pair in tags.items() for text in pair), 0])
        group = block.primitivegroup.add()
        for number, (nodes, tags) in enumerate(self.ways, 1):
            group.ways.add(id=number, refs=deltas(nodes), **tagged(tags))
        group = block.primitivegroup.add()
        for number, (ways, tags) in enumerate(self.relations, 1):
            roles = [index("outer")] * len(ways)
            group.relations.add(
                id=number, memids=deltas(ways), types=[1] * len(ways), roles_sid=roles, **tagged(tags)
            )
        block.stringtable.s.extend(text.encode() for text in strings)
        header = osmformat_pb2.HeaderBlock(required_features=["OsmSchema-V0.6", "DenseNodes"])
        return framed("OSMHeader", header) + framed("OSMData", block)

    def save(self, folder, kind="osm"):
        path = folder / {"osm": "town.osm", "pbf": "town.osm.pbf", "graphml": "town.graphml"}[kind]
        if kind == "graphml":
            import osmnx

            osmnx.save_graphml(osmnx.graph_from_xml(self.save(folder), retain_all=True), path)
        else:
            path.write_bytes(self.pbf() if kind == "pbf" else self.xml().encode())
        return path

    def load(self, folder, kind="osm"):
        return load_map(self.save(folder, kind))


A, B = (0, 0), (200, 0)
DETOUR_M = 600


def town_with_shortcut(*through, **tags):
    """A and B are 600 m apart by one street, and 200 m apart by a way with these tags."""
    town = Town().road(A, (0, 200), (200, 200), B).road(A, (-50, 0)).road(B, (250, 0))
    town.road(A, (-30, 30)).road(B, (230, 30))
    return town.road(A, *through, B, **tags)


def grid_town(size=5, block=100):
    town = Town()
    span = [step * block for step in range(size)]
    for at in span:
        town.road(*((east, at) for east in span)).road(*((at, north) for north in span))
    return town


def two_towns():
    """Luqa and Fgura have borders and a Triq San Tumas, with numbers in Fgura. Żejtun has only a centre."""
    town = Town().district("Hal Luqa", -100, -500, 1000, 500, 8).district("Fgura", 1000, -500, 3100, 500, 8)
    town.district("Gozo", -200, -600, 3200, 600, 6)
    town.node((2500, 50), place="town", name="Il-Fgura", alt_name="Figura")
    town.node((2000, -1500), place="village", name="Iż-Żejtun")
    tumas = {"name": "Triq San Tumas", "name:en": "Saint Thomas Street"}
    town.road((0, 0), (300, 0), **tumas).road((300, 0), (2000, 0)).road((2000, 0), (3000, 0), **tumas)
    town.road((2000, 0), (2000, -1400)).road((2000, -1400), (2200, -1400), name="Triq il-Kbira")
    town.road((0, 0), (0, 200)).road((0, 200), (300, 200), name="Triq il-Kbira")
    town.road((2000, 0), (1100, 400)).road((1100, 400), (3000, 400), name="Triq Twila")
    for number, spot in {"2": (2100, 10), "10": (2180, 10), "3": (2500, -10), "14-18": (2240, 10)}.items():
        town.node(spot, **{"addr:street": "Triq San Tumas", "addr:housenumber": number})
    town.node((150, 20), amenity="cafe", name="Home")
    return town
