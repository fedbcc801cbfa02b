import numpy as np

from psmapf_env import Plan
from psmapf_env.render.replay import SceneReplay, replays_of
from tests.psmapf_env.render.episodes import corridor_plan, lifelong_scenes, random_scenes
from tests.worlds import random_instances


def state(scene):
    return scene.time, scene.positions.tolist(), scene.pending.tolist()


def test_a_replay_gives_back_what_the_environment_showed():
    for instance in random_instances(seed=1, count=60):
        scenes = random_scenes(instance, 12)
        (replay,) = replays_of(iter(scenes))
        assert list(map(state, replay)) == list(map(state, scenes))
        assert np.array_equal([s.attempted for s in replay], [s.attempted for s in scenes])

        paths = np.array([scene.positions for scene in scenes]).T
        plan = Plan.from_paths(instance, paths)
        shown = [state(scene)[1:] for scene in SceneReplay.of_plan(plan)]
        assert shown == [state(scene)[1:] for scene in scenes[: plan.makespan + 1]]
        for agent, path in enumerate(paths):
            arrivals, vertices = replay.path(agent)
            assert np.array_equal(np.repeat(vertices, np.diff([*arrivals, len(path)])), path)


def test_a_reset_or_another_instance_starts_another_episode():
    one, other = (list(SceneReplay.of_plan(corridor_plan(length))) for length in (3, 5))
    assert [len(replay) for replay in replays_of(one + one[:2] + other[2:])] == [4, 2, 4]


def test_agents_jump_over_steps_that_are_missing():
    scenes = list(SceneReplay.of_plan(corridor_plan()))
    (replay,) = replays_of([*scenes[:3], *scenes[5:]])

    def approach(place):
        leading, phase = replay.approach(place, 4)
        return [scene.time for scene in leading], phase

    assert approach(0) == ([0], 1)
    assert approach(1.25) == ([0, 1, 2], 0.25)
    assert approach(2.5) == ([0, 1, 2], 1)
    assert approach(3.5) == ([5, 6], 0.5)


def test_a_lifelong_replay_keeps_its_requests():
    (replay,) = replays_of(lifelong_scenes())
    assert [s.requests for s in replay] == [s.requests for s in lifelong_scenes()]
    roles = [scene.role_names[scene.roles[0]] for scene in replay]
    assert roles == ["pending", "pending", "returning", "returning", "idle", "pending"]
