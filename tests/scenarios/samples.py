"""One clean file in each format, and what it should be read as."""

import json

import scenarios
from tests.worlds import FIGURE1

MAP = "type octile\nheight 3\nwidth 5\nmap\n.....\n.@T..\n....@\n"
SCEN = "version 1\n" + "".join(
    f"0\tyard.map\t5\t3\t{row}\t5.41421356\n" for row in ("0\t0\t4\t1", "4\t0\t0\t2", "3\t2\t1\t0")
)
GRAPHML = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="p" for="node" attr.name="pivot" attr.type="boolean"/>
  <key id="s" for="node" attr.name="station"><default>false</default></key>
  <key id="a" for="node" attr.name="agent" attr.type="string"/>
  <graph edgedefault="undirected">
    <node id="gate"><data key="a">tasked</data></node>
    <node id="café"><data key="p">true</data></node>
    <node id="bay"><data key="s">true</data></node>
    <edge source="gate" target="café"/>
    <edge source="café" target="bay"/>
  </graph>
</graphml>
"""
LORR = "type octile\nheight 3\nwidth 5\nmap\nE...E\n.S@S.\n.S.S.\n"
KIVA = "3,6\n2\n2\n100\n.r.ee.\n.r.@@.\n......\n"
TSWAP = "map_file=yard.map\nagents=2\nseed=0\nrandom_problem=0\n0,0,2,0\n0,1,3,1\n4,0,0,2\n"
MATRIX = ",a,b,c,d\na,0,1,0,0\nb,1,0,1,0\nc,0,1,0,1\nd,0,0,1,0\n"
SAMPLES = {
    "a.json": json.dumps(FIGURE1).replace(', "', ',\n"') + "\n",
    "a.map": MAP,
    "a.scen": SCEN,
    "art.txt": ".TPU..\nT.#...\n.P#SSS\nT..SSS\n",
    "spaced.txt": "T1+S . #\nP U0 S\n",
    "plan.csv": ".,T,P,U\nT,.,#,S\nS,.,.,S\n",
    "blanks.csv": "#,#,#,#,#\n#,T,,P,#\n#,,,S,#\n#,#,#,#,#\n",
    "a.edges": "0\t1\n1\t2\n2\t3\n3\t0\n10\t3\n",
    "edges.csv": "source,target\ngate,plaza\nplaza,café\ncafé,gate\ncafé,lab\n",
    "a.graphml": GRAPHML,
    "a.cnf": "c two clauses\np cnf 3 2\n1 -2\t3 0\n-1 2 0\n",
    "lorr.map": LORR,
    "kiva.map": "3,6\n2\n4\n100\nrr.ee.\nrr.@@.\n......\n",
    "optimised.map": "3,7\n4\n0\n1000\nw.e@e.w\n.......\n..e@e..\n",
    "layout.json": '{"name": "tiny", "n_row": 3, "n_col": 7,\n'
    '"layout": ["w.e@e.w", ".......", "..e@e.."]}\n',
    "tswap.txt": TSWAP,
    "pogema.txt": "!@@!$\n!@@#$\n!!!!!\n",
    "letters.txt": "a.#B\nb..A\n",
    "maps.yaml": "# floors\nyard: |-\n  #@@!$\n  !@@#$\n  !!!!!\n",
    "rware.txt": ".xx.\n.xx.\n....\ng..g\n",
    "matrix.csv": MATRIX,
}
PLANS = {
    "plan.json": '{"format": "psmapf-plan",\n"paths": [[[0, 0], [0, 1]],\n[[0, 3], [0, 2]]]}\n',
    "steps.txt": "0:(0,0),(3,0),\n1:(1,0),(2,0),\n",
    "headings.txt": "0:(0,0,X_PLUS),(3,0,X_MINUS),\n1:(1,0,X_PLUS),(2,0,X_MINUS),\n",
    "arrows.txt": "Agent 0: (0,0)->(0,1)->\nAgent 1:(0,3)->(0,2)->\n",
    "lacam.txt": "agents=2\nstarts=(0,0),(3,0),\ngoals=(1,0),(2,0),\nsolution=\n"
    "0:(0,0),(3,0),\n1:(1,0),(2,0),\n",
}


def write(folder, name, content):
    (folder / "yard.map").write_text(MAP)
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def read(folder, name, content):
    """The instance in a file with that content, with whatever it lacks drawn."""
    return scenarios.load(write(folder, name, content), seed=0)
