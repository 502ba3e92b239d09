"""Road maps, and the distances and travel bounds between a scenario's places.

Start at `travel.Travel`, which is all that the searches see, and then at `loading.load_map`.

- Reading a map: `pbf`, `osm_xml`, `graphml` and `download` each make an `extract`.
- Building it: `building` makes a `road_map`, which `loading` keeps on disk.
- Using it: `survey` puts places on the map and joins them with `shortest`. `addresses` finds a place by its
  address, and `backdrop` chooses the streets to draw.
- `geometry` measures and encodes.
"""
