"""A user's own planner."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest

from planners import ExpertPolicy, NoPlanError, solve
from psmapf_env import Instance, PartError, Plan
from tests.worlds import FIGURE1, drawn

HERE = "tests.planners.test_external"
LINE = drawn("Tps")


def borrowed(instance, *, time_limit, seed):
    return solve(instance, "pibt", seed=seed).plan


def gives_up(instance, *, time_limit, seed):
    return None


def jumps(instance, *, time_limit, seed):
    return Plan.from_paths(instance, instance.stations[: instance.num_agents, None])


def answering(answer):
    return lambda instance, *, time_limit, seed: answer


@pytest.mark.parametrize("planner", [borrowed, f"{HERE}:borrowed"])
def test_its_plan_comes_back_under_its_name_with_a_bound(planner):
    result = solve(FIGURE1, planner, seed=3)
    assert result.plan == solve(FIGURE1, "pibt", seed=3).plan
    assert (result.status, result.planner) == ("solved", f"{HERE}:borrowed")
    assert 0 < result.lower_bound <= result.cost


def test_it_gets_the_terms_its_options_and_the_objective_if_it_asks():
    seen = []

    def noting(instance, *, time_limit, seed, objective, width=1):
        seen.append((instance, time_limit, seed, objective, width))

    solve(LINE, noting, time_limit=5, seed=2, objective="flowtime", width=7)
    solve(LINE, partial(noting, width=3))
    assert seen == [(LINE, 5, 2, "flowtime", 7), (LINE, None, 0, "makespan", 3)]


def test_none_is_a_failure_or_a_timeout_and_never_a_proof():
    assert solve(LINE, gives_up).status == "failed"
    assert solve(LINE, gives_up, time_limit=0).status == "timeout"
    assert solve(drawn("tup"), jumps).status == "unsolvable"


def test_a_dict_or_a_plan_for_a_lookalike_is_costed_on_the_real_instance():
    untasked = Instance(LINE.graph, LINE.origins, [False], LINE.pivots, LINE.stations)
    plan = Plan.from_paths(untasked, [[0, 1, 2, 1, 2]])
    for answer in (plan, plan.to_dict()):
        kept = solve(LINE, answering(answer)).plan
        assert (kept.instance, kept.makespan, kept.time_at_pivot.tolist()) == (LINE, 2, [1])


@pytest.mark.parametrize(
    ("planner", "message"),
    [
        (jumps, f"{HERE}:jumps returned an invalid plan: at time 0, agent 0"),
        (answering(Plan.from_paths(LINE, [[0, 1, 2, 0]])), "invalid plan: at time 3.* jumps"),
        (answering(Plan.from_paths(drawn("TTpss"), [[0], [1]])), "the plan has 2 paths"),
        (answering(np.array([[0, 1, 2]])), r"returned array.*Plan.from_paths"),
        (answering(solve(drawn("u"))), "return its .plan"),
        (answering({"route": []}), "returned no usable plan"),
        (lambda instance, *, time_limit, seed: 1 / 0, "<lambda> raised ZeroDivisionError"),
        (lambda instance, **_: next(iter(())), "raised StopIteration"),
        (lambda instance: None, r"cannot be called as planner\(instance, \*, time_limit, seed\)"),
        (f"{HERE}:LINE", "LINE is not a function"),
        (f"{HERE}:missing", "has no missing"),
        ("no_such_module:plan", "cannot import the planner no_such_module:plan"),
    ],
)
def test_a_fault_is_an_error_that_names_it(planner, message):
    with pytest.raises(PartError, match=message):
        solve(LINE, planner)


def test_an_option_that_it_does_not_take_is_refused_before_any_episode():
    with pytest.raises(PartError, match="unexpected keyword argument 'effort'"):
        ExpertPolicy(gym.make("PSMAPF-v0"), borrowed, effort=2)


def test_it_is_an_expert_in_one_world_and_in_many():
    env = gym.make("PSMAPF-v0", instance=FIGURE1, on_conflict="raise")
    env.reset()
    policy = ExpertPolicy(env, f"{HERE}:borrowed")
    ends = [env.step(policy())[2] for _ in range(solve(FIGURE1, "pibt").cost)]
    assert ends[-1] and not any(ends[:-1])
    envs = gym.make_vec("PSMAPF-v0", 3, on_conflict="raise")
    envs.reset(seed=0)
    policy = ExpertPolicy(envs, borrowed)
    assert sum(envs.step(policy())[2].sum() for _ in range(30)) >= 3
    with pytest.raises(NoPlanError, match="gives_up: failed"):
        ExpertPolicy(envs, gives_up)()


def test_the_commands_take_it_by_name(psmapf):
    for command in ("solve", "run"):
        code, out, _ = psmapf(command, "figure1", "--planner", f"{HERE}:borrowed")
        assert code == 0 and f"solved by {HERE}:borrowed" in out
        code, out, err = psmapf(command, "figure1", "--planner", f"{HERE}:jumps")
        assert (code, out) == (2, "") and "jumps returned an invalid plan" in err
