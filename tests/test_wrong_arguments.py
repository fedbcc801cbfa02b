"""An argument of the wrong type gets our own error from every public function, or is accepted."""

import inspect
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import planners
import psmapf_env
import scenarios
from psmapf_env import Floor, Graph, InputError, Instance, Plan, PSMAPFEnv, PSMAPFVectorEnv
from psmapf_env.errors import brief
from psmapf_env.parallel import PSMAPFParallelEnv
from psmapf_env.world.keywords import SETTINGS
from tests.worlds import drawn

WRONG = (None, {}, {"a": 1}, [], [None], "x", b"x", 1.5, -1, True, object(), np.zeros((2, 2)))
INSTANCE = drawn("Tps")
GRAPH = INSTANCE.graph
PLAN = Plan.from_paths(INSTANCE, [[0, 1, 2]])
FLOOR = Floor(GRAPH, [1], [2])
PARTS = {"origins": [(0, 0)], "tasked": [True], "pivots": [(0, 1)], "stations": [(0, 2)]}
NAMED = {"origins": [0], "tasked": [True], "pivots": [1], "stations": [2]}


def started(kind=PSMAPFEnv, **settings):
    env = kind(instance=INSTANCE, **settings)
    env.reset(seed=0)
    return env


def calls():
    """Each function, with arguments that are right."""
    env, envs = started(), started(PSMAPFVectorEnv, num_envs=2)
    parallel = started(PSMAPFParallelEnv)
    return [
        (Graph, GRAPH.moves, GRAPH.grid),
        (Graph.from_grid, ["..."]),
        (Graph.from_edges, [0, 1], [(0, 1)]),
        (Graph.from_networkx, nx.path_graph(3)),
        (Graph.from_dict, GRAPH.to_dict()),
        (GRAPH.neighbours, 0),
        (GRAPH.position, 0),
        (GRAPH.positions, [0]),
        (GRAPH.vertex, (0, 0)),
        (GRAPH.is_free, 0, 0),
        (Floor, GRAPH, [1], [2]),
        (Floor.from_positions, GRAPH),
        (Floor.from_dict, FLOOR.to_dict()),
        (Instance, GRAPH, *NAMED.values()),
        (lambda graph, **parts: Instance.from_positions(graph, **PARTS | parts), GRAPH),
        (lambda grid: Instance.from_grid(grid, **PARTS), ["..."]),
        (lambda graph: Instance.from_networkx(graph, **NAMED), nx.path_graph(3)),
        (Instance.from_dict, INSTANCE.to_dict()),
        (INSTANCE.with_rules,),
        (Plan, INSTANCE, PLAN.starts, PLAN.moves),
        (Plan.from_paths, INSTANCE, [[0, 1, 2]]),
        (Plan.from_dict, PLAN.to_dict(), INSTANCE),
        (psmapf_env.Playback, PLAN),
        (psmapf_env.Rewards,),
        (psmapf_env.check_solvable, INSTANCE),
        (psmapf_env.sample_instance, "empty-4-4"),
        (psmapf_env.save_video, PLAN, "a.svg"),
        (psmapf_env.save_video, PLAN, "a.html"),
        (psmapf_env.shield, INSTANCE, [0]),
        (psmapf_env.validate, INSTANCE, PLAN),
        (PSMAPFEnv,),
        (PSMAPFVectorEnv, 2),
        (PSMAPFParallelEnv,),
        (env.set_state, env.get_state()),
        (env.shield, [0]),
        (env.step, [0]),
        (envs.state, 0),
        (envs.step, [[0], [0]]),
        (parallel.step, {"agent_0": 0}),
        (parallel.observation_space, "agent_0"),
        (parallel.action_space, "agent_0"),
        (scenarios.from_3sat, [[1, 2, 3]]),
        (scenarios.load, "figure1"),
        (scenarios.load, "empty-4-4"),
        (scenarios.load_floor, "pods-1-1"),
        (scenarios.load_map, "pods-1-1"),
        (scenarios.load_plan, "plan.json", INSTANCE),
        (scenarios.load_requests, "orders.csv"),
        (scenarios.read_dimacs, "a.cnf"),
        (scenarios.save, INSTANCE, "a.json"),
        (scenarios.save_plan, PLAN, "a.json"),
        (planners.ExpertPolicy, env, "pibt"),
        (planners.flow_bound, INSTANCE),
        (planners.flowtime_bound, INSTANCE),
        (planners.pivot_bound, INSTANCE),
        (planners.guidance_policy,),
        (planners.pretrained_policy,),
        (planners.solve, INSTANCE, "pibt"),
    ]


def plain_errors(call, name, values=WRONG):
    """The first wrong value for which ``call`` raises anything but our own error."""
    for value in values:
        try:
            call(value)
        except InputError:
            pass
        except Exception as error:
            yield f"{name}={brief(value)}: {error!r}"
            return


def test_no_function_raises_a_plain_error(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenarios.save_plan(PLAN, "plan.json")
    (tmp_path / "orders.csv").write_text("3,0\n")
    (tmp_path / "a.cnf").write_text("1 2 3 0\n")
    faults = []
    for function, *arguments in calls():
        signature = inspect.signature(function)
        right = signature.bind(*arguments).arguments
        for name, parameter in signature.parameters.items():
            if parameter.kind is not parameter.VAR_KEYWORD:
                faults += plain_errors(
                    lambda value: function(**right | {name: value}),  # noqa: B023
                    f"{function.__qualname__}: {name}",
                )
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize("name", SETTINGS)
def test_no_setting_raises_a_plain_error(name):
    assert not list(plain_errors(lambda value: PSMAPFEnv(**{name: value}).reset(seed=0), name))


ABSURD = (10**400, 10**5000, -(10**400), Fraction(10**400), 1e308, float("inf"), float("nan"))
ABSURD += (10**9, 2**63, [10**400] * 4, (1, 10**400), [(10**400, 0)])
ABSURD += ({"pivot": 10**400},)


@pytest.mark.parametrize("name", [*SETTINGS, "num_envs", "num_threads", "max_episode_steps"])
def test_an_absurd_size_is_refused_or_does_no_harm(name):
    def play(value):
        rate = {"request_rate": 1} if name == "request_weights" else {}
        envs = PSMAPFVectorEnv(**{name: value}, **rate)
        envs.reset(seed=10**400)
        envs.step(envs.action_space.sample())

    assert not list(plain_errors(play, name, ABSURD))


def test_a_batch_that_no_machine_holds_is_refused():
    with pytest.raises(InputError, match=r"need over [\d,.]+ GB.*smaller radius"):
        PSMAPFVectorEnv(10**6, observation="local", radius=255)


def test_every_bound_takes_an_instance_s_dict():
    for bound in (planners.pivot_bound, planners.flow_bound, planners.flowtime_bound):
        assert bound(INSTANCE.to_dict()) == bound(INSTANCE) == 2
