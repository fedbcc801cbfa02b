"""Other people's floors, graphs and plans, read with the meaning that the manual gives them."""

import io

import numpy as np
import pytest
from hypothesis import given
from PIL import Image

import scenarios
from psmapf_env import Floor, Graph, InputError, check_solvable, sample_instance, validate
from tests.scenarios.samples import GRAPHML, KIVA, LORR, MAP, PLANS, SAMPLES, write
from tests.scenarios.test_mutations import EDITS, SEEDED, mutated
from tests.worlds import drawn

GREYS = np.array([[254, 254, 0], [205, 254, 254]], np.uint8)


def art(floor):
    """The floor in our own marks, with a space between its rows."""
    marks = np.array([*"." * floor.graph.num_vertices, "#"])
    marks[floor.pivots], marks[floor.stations] = "P", "S"
    return " ".join(map("".join, marks[floor.graph.grid.vertex_at]))


def picture(kind="PNG", mode="L", greys=GREYS, pixels=3):
    scaled = np.kron(greys, np.ones((pixels, pixels), np.uint8))
    image = Image.fromarray(scaled.astype(np.uint16) * 257 if mode == "I;16" else scaled)
    image.convert(mode).save(data := io.BytesIO(), kind)
    return data.getvalue()


@pytest.mark.parametrize(
    ("content", "hints", "expected"),
    [
        (LORR, {}, "P...P .S#S. .S.S."),
        (LORR.replace("E", "."), {}, "..... ..#.. ....."),
        (KIVA, {}, ".S.PP. .S.##. ......"),
        (SAMPLES["optimised.map"], {}, "P.S#S.P ....... ..S#S.."),
        (SAMPLES["layout.json"], {}, "P.S#S.P ....... ..S#S.."),
        ("w.e@\n..er\n", {}, "P.S# ..SS"),
        ("r.e@\n..e.\n", {}, "S.P# ..P."),
        ("w..@\n....\n", {"format": "rhcr"}, "P..# ...."),
        ("height 2\nwidth 3\nmap\nw.e\n.@e\n", {}, "P.S .#S"),
        ("wwww\nP.Sw\n", {}, "#### P.S#"),
        (SAMPLES["pogema.txt"], {}, ".SS.P .SS#P ....."),
        (".@@.\n.##.\n", {"format": "pogema"}, ".SS. .##."),
        (".@@.\n.##.\n", {"format": "drawing"}, ".##. .##."),
        (SAMPLES["maps.yaml"], {}, "#SS.P .SS#P ....."),
        ('a: |-\n  ..\n"7": |\n  .#\n  $@\nc: "@@ $#"\n', {"map_name": "7"}, ".# PS"),
        ('a: |-\n  ..\n"7": |\n  .#\n  $@\nc: "@@ $#"\n', {"map_name": "c"}, "SS P#"),
        (SAMPLES["rware.txt"], {}, ".SS. .SS. .... P..P"),
        (".xx.\n....\n", {}, ".##. ...."),
        (".xx.\n....\n", {"format": "rware"}, ".SS. ...."),
    ],
)
def test_a_floor_from_a_file_or_a_string(tmp_path, caplog, content, hints, expected):
    assert art(scenarios.load_floor(write(tmp_path, "floor.txt", content), **hints)) == expected
    assert art(scenarios.load_floor(content, **hints)) == expected
    assert not caplog.text


def test_an_edited_layout_keeps_its_walls_and_warns_of_them(caplog):
    edited = "w.S@S.w\n.......\n..S@S..\n"
    assert art(scenarios.load_floor(edited)) == "#.S#S.# ....... ..S#S.."
    assert sample_instance(edited, num_agents=1).graph.num_vertices == 17
    assert caplog.text.count("may be a workstation") == 2


def test_tswaps_instance_has_nobody_tasked_unless_asked(tmp_path):
    path = write(tmp_path, "a.txt", SAMPLES["tswap.txt"])
    instance = scenarios.load(path)
    assert instance.graph.positions(instance.origins) == [(0, 0), (1, 0)]
    assert instance.graph.positions(instance.stations) == [(0, 2), (1, 3)]
    assert not instance.tasked.any()
    assert scenarios.load(path, num_agents=3, tasked_fraction=1).tasked.sum() == 3


def test_pogemas_letters_are_starts_and_goals():
    instance = scenarios.load("b.#A\na..B\n", seed=0)
    assert instance.graph.positions(instance.origins) == [(1, 0), (0, 0)]
    assert instance.graph.positions(instance.stations) == [(0, 3), (1, 3)]


@pytest.mark.parametrize("suffix", [".json", ".txt", ".csv"])
def test_a_floor_is_saved_with_its_marks(tmp_path, suffix):
    graph = Graph.from_grid(["..@", "..."])
    for floor in (
        scenarios.load_floor("pods-1-1"),
        Floor(graph, [0], [0, 3]),
        Floor(graph, [], [1]),
    ):
        scenarios.save(floor, tmp_path / f"a{suffix}")
        assert scenarios.load_floor(tmp_path / f"a{suffix}") == floor


def test_whatever_drops_marks_says_so(tmp_path, caplog):
    scenarios.save(scenarios.load_floor("depot"), tmp_path / "a.map")
    assert "leaving out its 24 agents" in caplog.text
    assert "holds the walls alone" in caplog.text
    write(tmp_path, "lorr.map", LORR)
    scenarios.load(write(tmp_path, "a.json", '{"map": "lorr.map"}'), seed=0)
    assert "lorr.map: leaving out its 2 pivots and 4 stations" in caplog.text


def test_a_file_s_fleet_on_its_stations_is_the_environment_s(tmp_path):
    path, settings = write(tmp_path, "a.map", LORR), {"num_agents": 3, "start": "stations"}
    expected = sample_instance(scenarios.load_floor(path), **settings, seed=4)
    assert scenarios.load(path, **settings, seed=4) == expected


@pytest.mark.parametrize(
    ("kind", "mode"),
    [("PNG", mode) for mode in ("L", "RGB", "RGBA", "P", "I;16")] + [("PPM", "L"), ("PPM", "I;16")],
)
def test_in_a_picture_dark_and_unknown_are_walls(tmp_path, caplog, kind, mode):
    path = write(tmp_path, "floor", picture(kind, mode))
    assert art(scenarios.load_floor(path, pixels_per_cell=3)) == "..# #.."
    assert not caplog.text


def test_a_cell_is_free_only_if_all_its_pixels_are(tmp_path, caplog):
    path = write(tmp_path, "a.pgm", "P2\n# typed\n5 2\n9\n9 9 9 9 9\n9 9 9 0 9\n")
    assert art(scenarios.load_floor(path, pixels_per_cell=2)) == ".#"
    assert "a strip at the right or the bottom is left out" in caplog.text


@pytest.mark.parametrize(
    ("content", "hints", "message"),
    [
        (picture(), {}, "9x6 pixels; .* pixels_per_cell=N"),
        (picture(), {"pixels_per_cell": 7}, "only 9x6 pixels"),
        (picture(), {"pixels_per_cell": 5}, "no cell of 5x5 pixels is light"),
        (picture(), {"pixels_per_cell": 1.5}, "whole number"),
        (picture()[:-25], {"pixels_per_cell": 1}, "cut short"),
        (picture("PPM")[:-1], {"pixels_per_cell": 1}, "cut short"),
        (b"P5 9000 9000 255 ", {"pixels_per_cell": 1}, "pixels is over the limit"),
        (b"P5 90000 90000 255 ", {"pixels_per_cell": 1}, "over the limit"),
        (MAP, {"pixels_per_cell": 1}, "not a picture"),
        (MAP, {"map_name": "a"}, "not a YAML file"),
        (MAP, {"format": "pogma"}, "did you mean 'pogema'"),
        (SAMPLES["maps.yaml"], {"map_name": "yards"}, "did you mean 'yard'"),
    ],
    ids=range(12),
)
def test_a_wrong_picture_or_keyword_is_refused(tmp_path, content, hints, message):
    with pytest.raises(InputError, match=message):
        scenarios.load_floor(write(tmp_path, "floor", content), **hints)


@pytest.mark.parametrize("kind", ["PNG", "PPM"])
@SEEDED
@given(edits=EDITS)
def test_a_damaged_picture_gives_a_floor_or_our_own_error(tmp_path_factory, kind, edits):
    path = write(tmp_path_factory.getbasetemp(), "damaged", mutated(picture(kind), edits))
    try:
        floor = scenarios.load_floor(path, pixels_per_cell=3)
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert kind == "PPM" or art(floor) == "..# #.."  # only a PNG has checksums


@pytest.mark.parametrize("delimiter", [",", ";", " ", ""])
def test_an_adjacency_matrix_on_request(delimiter):
    matrix = "0,1,0\n1,0,1\n0,1,0\n".replace(",", delimiter)
    assert scenarios.load_map(matrix, format="adjacency").to_dict()["edges"] == [[0, 1], [1, 2]]
    assert scenarios.load_map(matrix, format="drawing").to_dict()["grid"] == [".@.", "@.@", ".@."]


@pytest.mark.parametrize(
    "matrix", [SAMPLES["matrix.csv"], ",d,c,b,a\na,0,0,1,0\nb,0,1,0,1\nc,1,0,1,0\nd,0,1,0,0\n"]
)
def test_a_matrix_with_headings_names_its_vertices(matrix):
    assert scenarios.load_map(matrix).to_dict()["edges"] == [["a", "b"], ["b", "c"], ["c", "d"]]


@pytest.mark.parametrize(
    ("content", "hints", "warning"),
    [
        (GRAPHML.replace("undirected", "directed"), {}, "line 10: one-way edges go both ways: 2"),
        (GRAPHML.replace("</graph>", '<edge source="bay" target="bay"/></graph>'), {}, "loops"),
        ("5 6\n6 6\n6 7\n", {}, "line 2: loops are left out: 1"),
        ("0 1 0\n0 0 1\n0 1 0\n", {"format": "adjacency"}, "line 1: one-way edges"),
    ],
)
def test_loops_and_one_way_edges_are_read_only_on_request(caplog, content, hints, warning):
    with pytest.raises(InputError, match="undirected=True"):
        scenarios.load_floor(content, **hints)
    floor = scenarios.load_floor(content, **hints, undirected=True)
    assert floor.graph.edges.tolist() == [[0, 1], [1, 2]]
    assert warning in caplog.text


def test_an_agent_waits_at_the_end_of_a_short_path(tmp_path):
    path = write(tmp_path, "paths.txt", "Agent 0: (0,0)->(0,1)->(0,2)->\nAgent 1: (1,0)->(1,1)->\n")
    plan = scenarios.load_plan(path, drawn("Tps", "Us."))
    assert plan.paths.tolist() == [[0, 1, 2], [3, 4, 4]]
    assert not validate(plan.instance, plan)


def test_lacams_result_needs_only_a_map(tmp_path):
    plan = scenarios.load_plan(write(tmp_path, "a", PLANS["lacam.txt"]), Graph.from_grid(["...."]))
    assert (plan.instance.origins.tolist(), plan.instance.stations.tolist()) == ([0, 3], [1, 2])
    assert not validate(plan.instance, plan)
    with pytest.raises(InputError, match=r"line 2: .*on a wall.*the right map"):
        scenarios.load_plan(tmp_path / "a", Graph.from_grid(["...@"]))
    with pytest.raises(InputError, match="no starts= and goals="):
        scenarios.load_plan(write(tmp_path, "a", PLANS["steps.txt"]), Graph.from_grid(["...."]))


@pytest.mark.parametrize(
    ("name", "shape", "pivots", "stations"),
    [
        ("kiva.map", (33, 46), 480, 192),
        ("warehouse_small.map", (33, 57), 40, 342),
        ("warehouse_long_corridor_large.map", (140, 500), 352, 28144),
        ("pogema-warehouse.yaml", (33, 46), 480, 192),
    ],
)
def test_the_real_warehouses(maps, caplog, name, shape, pivots, stations):
    floor = scenarios.load_floor(maps / name)
    assert (floor.graph.shape, len(floor.pivots), len(floor.stations)) == (shape, pivots, stations)
    assert check_solvable(sample_instance(floor, num_agents=stations, start="stations"))
    assert not caplog.text


def test_a_real_occupancy_map(maps):
    assert scenarios.load_map(maps / "turtlebot3.pgm", pixels_per_cell=1).num_vertices == 7939


@pytest.mark.parametrize("name", ["maps.yaml", "maps.txt"])
@pytest.mark.parametrize("rows", ['"..$\\n.#@"', "['..$', '.#@']"])
def test_yaml_in_flow_style(tmp_path, name, rows):
    path = write(tmp_path, name, f"{{yard: {rows}, shed: '...'}}")
    assert scenarios.load_floor(path, map_name="yard") == scenarios.load_floor("..P\n.#S\n")
    with pytest.raises(InputError, match="2 maps, so pass map_name=NAME"):
        scenarios.load_floor(path)
