"""The three ways to make a dataset: from an expert, from a policy that it labels, from another."""

import io
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from planners.demonstrations.episode import GROUP, in_memory
from planners.demonstrations.folder import Folder
from planners.demonstrations.recipe import Recipe, Worlds
from planners.demonstrations.rollout import Policy, Recorded, Replay, Rollout
from planners.demonstrations.summary import Summary
from planners.demonstrations.workers import Task, runner
from planners.demonstrations.writer import Writer, claimed
from psmapf_env.errors import InputError, brief, fraction, whole_number

DEFAULT_EPISODES = 100
Progress = Callable[[Summary], object]


def collect(
    dataset_id: str,
    env: str = "PSMAPF-v0",
    *,
    episodes: int | None = None,
    seed: int = 0,
    planner: str = "auto",
    planner_options: Mapping[str, Any] | None = None,
    layouts: Iterable[Any] | None = None,
    instances: Iterable[Any] | None = None,
    noise: float = 0.0,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
    **settings: Any,
) -> Summary:
    """Write an expert's episodes as a Minari dataset. Each depends on ``seed`` and its index alone.

    Args:
        dataset_id: Such as ``"psmapf/name-v0"``.
        env: A registered id. Keywords that are not listed here are its settings.
        episodes: How many instances to try. By default as many as the run that is resumed asked
            for, or one for each of ``instances``, or 100.
        planner_options: Keywords of ``solve``, such as ``effort`` or ``objective``.
        layouts, instances: Episodes take these in turn.
        noise: The chance that an agent tries a random action in place of the expert's.
        jobs: How many processes to use. By default one for each core.
        scheduler: The address of a Dask scheduler, whose workers then play the episodes.
        resume, overwrite: What to do if the dataset exists. Without either it is refused.
        progress: Called with the summary so far, at the start and after each instance.
    """
    worlds = Worlds.create(env, settings, layouts, instances)
    recipe = Recipe.create(seed, planner, planner_options, noise)
    run = _Run(dataset_id, episodes, jobs, scheduler, resume, overwrite, progress)
    return run.play(worlds, recipe)


def dagger(
    dataset_id: str,
    policy: Policy,
    env: str = "PSMAPF-v0",
    *,
    expert_share: float = 0.0,
    shield: bool = True,
    episodes: int | None = None,
    seed: int = 0,
    planner: str = "auto",
    planner_options: Mapping[str, Any] | None = None,
    layouts: Iterable[Any] | None = None,
    instances: Iterable[Any] | None = None,
    noise: float = 0.0,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
    **settings: Any,
) -> Summary:
    """Roll out a policy, and have the planner label every state that it visits.

    This is one round of DAgger (Ross, Gordon and Bagnell, 2011). Arguments are as for ``collect``.

    Args:
        policy: From an observation to a joint action, or to ``(agents, actions)`` scores. Each
            episode gets a copy of it, made with cloudpickle.
        expert_share: The chance, at each step, that the expert acts in place of the policy.
        shield: Whether the policy acts through the shield. If not, its best score wins.
    """
    worlds = Worlds.create(env, settings, layouts, instances)
    recipe = replace(
        Recipe.create(seed, planner, planner_options, noise),
        dagger=True,
        expert_share=fraction("expert_share", expert_share),
        shield=bool(shield),
    )
    run = _Run(dataset_id, episodes, jobs, scheduler, resume, overwrite, progress)
    return run.play(worlds, recipe, _pickled(policy))


def replay(
    dataset_id: str,
    source: str,
    *,
    observation: str | None = None,
    radius: int | None = None,
    reward: Any = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Summary:
    """Write the episodes of ``source`` again with other observations or rewards, without planning.

    Instances, actions and labels stay as they are. Other arguments are as for ``collect``.
    """
    old = Folder.open(source)
    if dataset_id == source:
        raise InputError(f"{source} cannot be replayed into itself; choose another id")
    if not len(old):
        raise InputError(f"{source} has no episodes to replay; collect some")
    worlds = old.worlds.changed({"observation": observation, "radius": radius, "reward": reward})

    def task(number: int) -> Task:
        episode = old.read(number, keys=())
        return Replay(worlds.keywords(episode.metadata["index"]), episode)

    run = _Run(dataset_id, len(old), jobs, scheduler, resume, overwrite, progress)
    return run.write(worlds, replace(old.recipe, replay_of=source), task)


@dataclass(frozen=True)
class _Run:
    """The arguments that have no bearing on what any episode holds."""

    dataset_id: str
    episodes: int | None
    jobs: int | None
    scheduler: str | None
    resume: bool
    overwrite: bool
    progress: Progress | None

    def __post_init__(self) -> None:
        if self.episodes is not None:
            whole_number("episodes", self.episodes, 1)
        if self.progress is not None and not callable(self.progress):
            raise InputError(f"progress must be a function or None, not {brief(self.progress)}")

    def play(self, worlds: Worlds, recipe: Recipe, policy: bytes | None = None) -> Summary:
        def task(index: int) -> Task:
            seed = worlds.episode_seed(recipe.seed, index)
            return Rollout(worlds.keywords(index), recipe, index, seed, policy)

        if policy is not None:
            Rollout(worlds.keywords(0), recipe, 0, 0, policy).check_policy()
        return self.write(worlds, recipe, task, has_policy=policy is not None)

    def write(
        self, worlds: Worlds, recipe: Recipe, task: Callable[[int], Task], has_policy: bool = False
    ) -> Summary:
        report = self.progress or (lambda summary: None)
        terms = {"resume": self.resume, "overwrite": self.overwrite}
        with (
            runner(self.jobs, self.scheduler) as run,
            claimed(self.dataset_id, worlds, recipe, **terms) as folder,
        ):
            if has_policy and len(folder):
                _check_same_policy(folder, task)
            with Writer(folder, self._requested(folder)) as writer, _interrupts() as check:
                report(writer.summary)
                left = range(writer.summary.tried, writer.summary.requested)
                with closing(run(map(task, left))) as outcomes:
                    for outcome in outcomes:
                        writer.add(outcome)
                        report(writer.summary)
                        check()
        return writer.summary

    def _requested(self, folder: Folder) -> int:
        counts = folder.metadata["psmapf"]["counts"]
        if self.episodes is None:
            sources = folder.worlds.sources
            usual = len(sources) if "instance" in sources[0] else DEFAULT_EPISODES
            return counts["requested"] or usual
        if self.episodes < (tried := counts["episodes"] + counts["failed"]):
            raise InputError(
                f"{self.dataset_id} has {tried} instances already, more than episodes="
                f"{self.episodes}; ask for at least as many, or overwrite it"
            )
        return int(self.episodes)


def _pickled(policy: Policy) -> bytes:
    import cloudpickle

    if not callable(policy):
        raise InputError(f"policy must be a function of the observation, not {brief(policy)}")
    try:
        return cloudpickle.dumps(policy)
    except Exception as error:
        raise InputError(
            f"the policy cannot be copied ({error}); keep open files and locks out of it"
        ) from error


def _check_same_policy(folder: Folder, task: Callable[[int], Task]) -> None:
    """Policies cannot be compared, so see whether this one plays the last episode as that did."""
    stored = folder.read(len(folder) - 1, keys=())
    outcome = task(stored.metadata["index"])()
    if isinstance(outcome, Recorded):
        with in_memory(io.BytesIO(outcome.encoded), "r") as file:
            if np.array_equal(file[GROUP]["actions"], stored.attempted_actions):
                return
    raise InputError(
        f"the policy does not act as the one that began {folder.dataset_id} did; "
        "resume with that one, overwrite the dataset, or choose another id"
    )


@contextmanager
def _interrupts() -> Iterator[Callable[[], None]]:
    """Gives a function that raises if Ctrl-C was pressed and went unheard.

    Python drops an exception that is raised during a finaliser, and h5py runs one for each object.
    """
    pressed = False

    def press(*_: object) -> None:
        nonlocal pressed
        pressed = True
        check()

    def check() -> None:
        if pressed:
            raise KeyboardInterrupt

    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield check
        return
    signal.signal(signal.SIGINT, press)
    try:
        yield check
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
