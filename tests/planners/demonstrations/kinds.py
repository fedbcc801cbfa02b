"""A call for each kind of dataset that a release wrote. Each takes an id, and more keywords."""

from functools import partial

import networkx as nx
import numpy as np

from planners import collect, dagger, replay
from psmapf_env import Floor
from tests.planners.demonstrations import own_parts as own
from tests.worlds import drawn

QUICK = {"planner": "pibt", "jobs": 1}
LOCAL = QUICK | {"observation": "local", "radius": 1}
PAIR = LOCAL | {"layout": "empty-3-4", "num_agents": 2}
LINES = [drawn("Ts.p."), drawn("Ts@p."), drawn(".s.pT")]
LAYOUTS = ["empty-3-4", ["..@.", "....", "....", "...."]]
DAGGER = PAIR | {"max_steps": 5, "expert_share": 0.5, "shield": False}
STORED = {"layout": "garage-3-4-1", "start": "stations", "num_agents": 3}
OWN = {"generator": own.generator, "reward": own.reward, "observation": own.Observation}


def leftwards(observation):
    return np.full(2, 3)


def towards_pivots(observation):
    return np.hstack([np.full((2, 1), 0.5), observation["features"][:, 6:10]])


def idleness(before, after):
    return -1.0 * (before.positions == after.positions)


def floors():
    graph = drawn("Ts.p", "....").graph
    return [Floor(graph, [0], [5, 6, 7]), Floor(graph, [3, 4], [])]


def replayed(name, **more):
    """Its source is the dataset of own parts, whose observation it copies."""
    more.pop("episodes", None)
    return replay(name, "psmapf/own-v0", reward="flowtime", jobs=1, **more)


FIRST = {
    "plain": partial(collect, env="PSMAPF-Tiny-v0", **QUICK),
    "mixed": partial(collect, layouts=LAYOUTS, num_agents=2, reward="flowtime", **LOCAL),
    "dagger": partial(dagger, policy=leftwards, **DAGGER),
    "unfinished": partial(collect, instances=LINES, **LOCAL),
}
SECOND = FIRST | {
    "guided": partial(collect, **PAIR | {"observation": "guided", "planner": "auto"}),
    "graph": partial(collect, layout=nx.wheel_graph(list("abcde")), num_agents=2, **QUICK),
    "guided-graph": partial(
        collect, layout=nx.cycle_graph(6), num_agents=2, observation="guided", **QUICK
    ),
    "rate": partial(collect, **LOCAL | STORED, request_rate=0.4, max_steps=12, reward="wait"),
    "listed": partial(collect, **PAIR, requests=[(0, 1), (3, 0), (3, 0)]),
    "floors": partial(collect, layouts=floors(), num_agents=2, **LOCAL),
    "noisy": partial(
        collect,
        **PAIR,
        noise=0.4,
        reward={"distance": 0.5},
        planner_options={"objective": "pivot_makespan"},
    ),
    "scores": partial(dagger, policy=towards_pivots, **PAIR, max_steps=6, on_conflict="shield"),
    "own": partial(collect, **OWN, planner=own.planner, jobs=1),
    "unnamed": partial(collect, **PAIR, reward=lambda *states: idleness(*states)),
    "replay": replayed,
    "killed": partial(collect, **PAIR),
}
ONBOARD = PAIR | {"observation": "onboard"}
DELAYS = {"delay_rate": 0.3, "delay_steps": (1, 3)}
THIRD = {
    "onboard": partial(collect, **ONBOARD),
    "service": partial(collect, **PAIR, service_time=2),
    "apart": partial(collect, **PAIR, following=False),
    "delays": partial(collect, **PAIR, **DELAYS),
    "realistic": partial(
        dagger, policy=leftwards, **DAGGER | ONBOARD, **DELAYS, service_time=1, following=False
    ),
    "weighted": partial(
        collect, **LOCAL | STORED, request_rate=0.4, request_weights=[3, 1, 0], max_steps=12
    ),
}
KINDS = {"0.1.0": FIRST, "0.2.0": SECOND, "0.3.0": THIRD}
