import json

import pytest

from messages.errors import InputError
from planner.temporal import Constraint, Link, Z, check, read_network
from planner.temporal.formats import MAX_BYTES, parse_network
from planner.temporal.formats.parsed import MAX_POINTS
from tests.planner.temporal.networks import public_files

PLAIN = """# KIND OF NETWORK
STNU
# Num Time-Points
3
# Num Ordinary Edges
1
# Num Contingent Links
1
# Time-Point Names
'A' 'C' 'X'
# Ordinary Edges
'X' 3 'C'
# Contingent Links
A 2 5 C
"""


def edge(source, target, kind=None, value=None, labelled=None):
    pairs = {"Type": kind, "Value": value, "LabeledValue": labelled}.items()
    data = "".join(f'<data key="{key}">{text}</data>' for key, text in pairs if text is not None)
    return f'<edge id="{source}{target}" source="{source}" target="{target}">{data}</edge>\n'


def graphml(*edges, points="ACX"):
    nodes = "".join(f'<node id="{point}"/>\n' for point in points)
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns/graphml">\n'
        f'<graph edgedefault="directed">\n{nodes}{"".join(edges)}</graph></graphml>\n'
    )


def heatlab(*constraints, nodes="ACX"):
    keys = "first_node", "second_node", "type", "min_duration", "max_duration"
    rows = [dict(zip(keys, row, strict=False)) for row in constraints]
    return json.dumps({"nodes": [{"node_id": node} for node in nodes], "constraints": rows})


def parse(text):
    return parse_network(text.encode(), "net")


OLDER_LINK = edge("C", "A", "contingent", -2), edge("A", "C", "contingent", 5)
NEWER_LINK = edge("A", "C", "contingent", None, "LC(C):2"), edge("C", "A", "contingent", None, "UC(C):-5")
SAME = {
    "plain": PLAIN,
    "older": graphml(*OLDER_LINK, edge("X", "C", "normal", 3)),
    "newer": graphml(*NEWER_LINK, edge("X", "C", None, 3)),
    "heatlab": heatlab(("A", "C", "stcu", 2, 5.0), ("X", "C", "stc", "-inf", 3)),
}


@pytest.mark.parametrize("form", SAME)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_form_gives_the_same_network_however_it_is_saved(form, encoding, tmp_path):
    (tmp_path / "net").write_text(SAME[form], encoding=encoding, newline="\r\n")
    network = read_network(tmp_path / "net")
    assert network.points == (Z, "A", "C", "X")
    assert (network.links, network.constraints) == ((Link("A", "C", 2, 5),), (Constraint("X", "C", None, 3),))


@pytest.mark.parametrize("encoding", ["ISO-8859-7", "Shift_JIS"])
def test_a_declared_code_page_is_used(encoding):
    text = graphml(points="Ω").replace("UTF-8", encoding)
    assert parse_network(text.encode(encoding), "net").points == (Z, "Ω")


def test_node_0_is_z_even_when_written_as_a_float():
    assert parse(heatlab((0.0, 1.0, "stc", 1, 2), nodes=[1])).constraints == (Constraint(Z, "1", 1, 2),)


@pytest.mark.parametrize(("limit", "controllable"), [("0.3", True), ("0.29999999999999999999", False)])
def test_decimals_are_exact(limit, controllable):
    text = heatlab((0, 1, "stcu", 0, 0.1), (1, 2, "stcu", 0, 0.2), (0, 2, "stc", 0, "LIMIT"), nodes=[1, 2])
    network = parse(text.replace('"LIMIT"', limit))
    assert (network.decimals, check(network).controllable) == (len(limit) - 2, controllable)


@pytest.mark.parametrize(("low", "high"), [(0, 5), (5, 5)])
@pytest.mark.parametrize("order", [1, -1])
def test_the_older_style_tells_a_link_s_direction(low, high, order):
    edges = edge("A", "C", "contingent", high), edge("C", "A", "contingent", -low)
    assert parse(graphml(*edges[::order])).links == (Link("A", "C", low, high),)


@pytest.mark.parametrize(("latest", "controllable"), [(4, True), (3, False)])
def test_a_wait_is_kept(latest, controllable):
    wait = edge("X", "A", "derived", None, "UC(C):-4")
    assert check(parse(graphml(*NEWER_LINK, wait, edge("A", "X", None, latest)))).controllable == controllable


def test_an_ordinary_value_on_a_labelled_edge_counts():
    assert not check(parse(graphml(edge("A", "C", "contingent", 4, "LC(C):2"), NEWER_LINK[1])))


def test_plain_text_may_have_comments_empty_sections_and_spaces_in_names():
    text = "# made by hand\n#\nSTNU\n#\n2\n#\n0\n#\n1\n#\n'a b' c\n# edges\n\n# links\n'a b' 1 2 c"
    assert parse(text).links == (Link("a b", "c", 1, 2),)


def test_a_node_s_domain_bounds_it_from_z():
    text = '{"nodes": [{"node_id": 1, "min_domain": 2, "max_domain": "inf"}], "constraints": []}'
    assert parse(text).constraints == (Constraint(Z, "1", 2, None),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("hello", "no known kind of network"),
        (graphml(OLDER_LINK[0]), "edge 'CA': this contingent edge has no partner; add one from 'A' to 'C'"),
        (graphml(*OLDER_LINK, OLDER_LINK[0]), "repeats another"),
        (graphml(NEWER_LINK[0], edge("C", "A", "contingent", -2)), "no upper bound"),
        (graphml(NEWER_LINK[0], edge("C", "A", "contingent", None, "UC(X):-5")), r"should begin UC\(C\)"),
        (graphml(edge("A", "C", "contingent", 5), edge("C", "A", "contingent", 1)), "negative lower bound"),
        (graphml(edge("X", "A", None, None, "UC(C):-4")), "no link runs from 'A' to 'C'"),
        (graphml(edge("X", "A", None, None, "LC(C):4")), "should be contingent"),
        (graphml(edge("X", "A", None, None, "4")), "a LabeledValue is written"),
        (graphml(edge("X", "A", "contigent", 4)), "'contigent' is unknown"),
        (graphml(edge("X", "A", None, "four")), "'four' is not a number"),
        (graphml(edge("X", "a", None, 4)), "'a' is not declared; did you mean 'A'"),
        (graphml(edge("X", "A")), "not an STNU"),
        (graphml(edge("X", "A", None, "{(1, p)}")).replace('"Value"', '"LabeledValues"'), "conditional"),
        (graphml(points="AA"), "declared twice"),
        (graphml(*OLDER_LINK)[:-30], "line 8: is not well-formed XML: the file is cut short"),
        (
            '<!DOCTYPE g [<!ENTITY a "aaaa">]><graphml><graph>&a;</graph></graphml>',
            "entities are not allowed",
        ),
        ("<osm/>", "should hold one <graph>"),
        (PLAIN.replace("STNU", "CSTN"), "line 2: the kind of network should be STNU"),
        (PLAIN.removesuffix("A 2 5 C\n"), "line 8: says that there are 1 links, but there are 0"),
        (PLAIN.replace("\n3\n", "\nthree\n"), "line 4: should be a count"),
        (PLAIN.replace("'X' 3 'C'", "X C"), "line 12: an edge is written"),
        (PLAIN.replace("2 5", "5 2"), "line 14: .* lower bound above"),
        (PLAIN + "# More\nA 1 2 X", "line 16: is more than the counts"),
        ("[]", "nodes: is required"),
        ('{"nodes": [1]}', r"nodes\[0\]: should be an object"),
        ("[" * 100_000, "nested too deeply"),
        (heatlab(("A", "C", "stcu", 2)), r"constraints\[0\].max_duration: is required"),
        (heatlab(("A", "C", "stcu", 2, "inf")), "infinite bound"),
        (heatlab(("A", "C", "stc", "inf", 3)), "'inf' is not a number"),
        (heatlab(("A", "C", "stc", float("nan"), 3)), "'nan' is not a number"),
        (heatlab(("A", "C", "stc", True, 3)), "should be a number"),
        (heatlab(("A", "C", "pstc", 2, 3)), "should be 'stc'"),
        (heatlab(("A", "C", "stc", 0, "1e999999999")), "over 30 digits"),
        (heatlab(("A", "C", "stc", 0, "HUGE")).replace('"HUGE"', "1e" + "9" * 30), "is not a number"),
        (heatlab(nodes=range(MAX_POINTS + 1)), "limit of 10,000 points"),
    ],
    ids=lambda value: value[-25:],
)
def test_a_bad_file_is_refused_with_the_place_and_the_cause(text, message):
    with pytest.raises(InputError, match=f"^net: .*{message}"):
        parse(text)


@pytest.mark.parametrize("form", SAME)
def test_a_file_cut_anywhere_is_refused(form):
    text = SAME[form].rstrip()
    for length in range(len(text)):
        with pytest.raises(InputError):
            parse(text[:length])


def test_a_file_over_the_size_limit_is_refused(tmp_path):
    with (tmp_path / "huge.stnu").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 20 MB"):
        read_network(tmp_path / "huge.stnu")


def test_the_invalid_public_files_are_refused(public_data):
    for path, _ in public_files(public_data, "invalid"):
        with pytest.raises(
            InputError, match=r"constraints\[11\d\]: the link from '115' to '116' has a negative"
        ):
            read_network(path)
