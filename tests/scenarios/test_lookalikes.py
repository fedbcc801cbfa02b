"""A file that is not plausibly ours is named, with what we do read, wherever it is given."""

import pytest

import scenarios
from psmapf_env import InputError
from tests.scenarios.samples import MAP, PLANS, write
from tests.scenarios.test_warehouses import picture
from tests.worlds import drawn

READERS = {
    "scenario": (scenarios.load_floor, "We read our JSON"),
    "plan": (lambda path: scenarios.load_plan(path, drawn("UssU")), "We read plans"),
    "requests": (scenarios.load_requests, "We read requests"),
}
FOREIGN = [
    ("a.jpg", picture("JPEG"), "a JPEG picture"),
    ("a.bmp", picture("BMP"), "a BMP picture"),
    ("a.tif", picture("TIFF"), "a TIFF picture"),
    ("a.pkl", b"\x80\x04\x95\x05", "a Python pickle"),
    ("a.bin", bytes(range(1, 256)), "a binary file"),
    ("a.yaml", "image: a.pgm\nresolution: 0.05\norigin: [0, 0, 0]\n", "a ROS map"),
    ("a.yaml", "robots:\n- speed: 2\n", "YAML, but not"),
    ("a.yaml", "{image: a.pgm, resolution: 0.05}", "a ROS map"),
    ("a.yaml", "{map: {dimensions: [3, 3]}, agents: []}", "RobotPlanning's instance"),
    ("a.dot", "graph G {\n a -- b;\n}\n", "a Graphviz graph"),
    ("a.gml", "graph [\n node [\n id 0\n ]\n]\n", "a GML graph"),
    ("a.net", "*Vertices 2\n1 a\n2 b\n*Edges\n1 2\n", "a Pajek graph"),
    ("a.svg", '<svg xmlns="x"></svg>', "an SVG drawing"),
    ("a.json", '{"directed": false, "nodes": [], "links": []}', "node-link JSON"),
    ("a.json", '{"mapFile": "a.map", "teamSize": 3}', "League of Robot Runners problem"),
    ("a.json", '{"actionModel": "MAPF", "start": [[0, 0, "E"]]}', "Robot Runners' output"),
    ("a.agents", "# league file\n2\n0\n5\n", "Robot Runners' list of agents or tasks"),
    ("a.tasks", "3\n0,4\n2,5\n1,3\n", "Robot Runners' list of agents or tasks"),
    ("a.grid", "Grid size (x, y)\n2,2\nid,type,station,x,y\n0,Induct,0,0,0\n", "RHCR's grid"),
    ("paths.txt", "2\n5,-1,0;6,-1,1;\n9,-1,0;8,-1,1;\n", "RHCR's list of paths"),
    ("a.txt", "agents=1\nmap_file=yard.map\nsolution=\n0:(0,0)->(2,0):-1,\n", "pibt2's result"),
    ("a.txt", "map_file=yard.map\nagents=2\ntask_num=9\n", "pibt2's instance"),
    ("a.yaml", "cost: 2\nschedule:\n  agent0:\n    - x: 0\n", "libMultiRobotPlanning's schedule"),
    ("a.yaml", "agents:\n- goal: [0, 0]\nmap:\n  dimensions: [3, 3]\n", "RobotPlanning's instance"),
    ("a.csv", "runtime,#high-level expanded,solution cost\n0.1,4,20\n", "statistics of EECBS"),
    ("a.lp", "init(object(node,1),value(at,(1,1))).\n", "asprilo"),
    ("a.json", '{"name": "shop", "zones": [{"id": 1}]}', "no format that we know"),
    ("a.xml", "<root><floor/></root>", "no format that we know"),
    ("a.txt", "Dear colleague\nhere is the floor\n", "(no drawing|no format that we know)"),
]


@pytest.mark.parametrize("wanted", READERS)
@pytest.mark.parametrize(("name", "content", "what"), FOREIGN, ids=range(len(FOREIGN)))
def test_a_format_that_we_do_not_read_is_named(tmp_path, wanted, name, content, what):
    read, readable = READERS[wanted]
    with pytest.raises(InputError, match=f"{what}.*{readable}"):
        read(write(tmp_path, name, content))


@pytest.mark.parametrize(
    ("wanted", "content", "what"),
    [
        ("scenario", PLANS["arrows.txt"], "a plan, not a map"),
        ("scenario", PLANS["lacam.txt"], "a plan, not a map"),
        ("scenario", "time,agent\n3,17\n3,40\n", "a list of requests, not a map"),
        ("plan", MAP, "a map or a scenario, not a plan"),
        ("requests", PLANS["steps.txt"], "a plan, not a list of requests"),
    ],
)
def test_a_file_of_ours_in_the_place_of_another(tmp_path, wanted, content, what):
    with pytest.raises(InputError, match=what):
        READERS[wanted][0](write(tmp_path, "a.txt", content))
