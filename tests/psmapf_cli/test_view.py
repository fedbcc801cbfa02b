import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import Image, ImageGrab

import scenarios
from planners.demonstrations import load_episode
from psmapf_cli import watching
from psmapf_env import Plan
from psmapf_env.render import colours
from psmapf_env.render.backend import pygame
from psmapf_env.render.painter import as_array
from psmapf_env.render.replay import SceneReplay
from psmapf_env.render.viewer import Viewer
from tests.psmapf_env.render.episodes import centre_of, corridor_plan


@pytest.fixture
def files(tmp_path):
    """A scenario and a plan for it."""
    paths, plan = (tmp_path / "corridor.json", tmp_path / "plan.json"), corridor_plan()
    scenarios.save(plan.instance, paths[0])
    scenarios.save_plan(plan, paths[1])
    return paths


def test_a_plan_file_becomes_a_video(psmapf, files, tmp_path):
    code, out, _ = psmapf("view", *files, "--video", tmp_path / "a.gif", "--speed", 25)
    with Image.open(tmp_path / "a.gif") as gif:
        assert (code, gif.n_frames) == (0, 56) and "wrote" in out


def test_with_no_plan_file_it_plans(psmapf, tmp_path):
    video = ("--video", tmp_path / "a.gif", "--speed", 100)
    assert psmapf("view", "dead-end", "--planner", "ppp", *video)[0] == 1
    assert not list(tmp_path.iterdir())
    code, out, _ = psmapf("view", "campus", "--planner", "ba", *video)
    assert code == 0 and "solved by ba" in out and (tmp_path / "a.gif").exists()


def test_a_planners_plan_plays_beside_a_plan_file(psmapf, files, monkeypatch):
    calls = []
    monkeypatch.setattr(watching, "save_video", lambda *_, **settings: calls.append(settings))
    assert psmapf("view", *files, "--video", "a.html", "--beside", "pibt")[0] == 0
    assert calls[0]["titles"] == [str(files[1]), "pibt"] and calls[0]["beside"].makespan == 6
    for flags, message in ((["a.gif", "pibt"], "--video out.html"), (["a.html", "pib"], "'pibt'")):
        code, _, err = psmapf("view", *files, "--video", flags[0], "--beside", flags[1])
        assert code == 2 and message in err and len(calls) == 1


def test_an_invalid_plan_is_shown_and_told(psmapf, files, tmp_path):
    plan = corridor_plan()
    scenarios.save_plan(Plan.from_paths(plan.instance, plan.paths[:, ::2]), files[1])
    code, _, err = psmapf("view", *files, "--video", tmp_path / "a.gif")
    assert code == 1 and "the plan is invalid" in err and (tmp_path / "a.gif").exists()


def test_a_datasets_episode_is_replayed_as_it_was_recorded(psmapf, monkeypatch):
    shown = []
    monkeypatch.setattr(watching, "save_video", lambda scenes, *_, **__: shown.extend(scenes))
    assert psmapf("collect", "psmapf/seen-v0", "--episodes", 2, "--planner", "pibt")[0] == 0
    assert psmapf("view", "psmapf/seen-v0", "--episode", 1, "--video", "a.gif")[0] == 0
    episode = load_episode("psmapf/seen-v0", 1)
    assert len(shown) == len(episode) + 1 and shown[0].instance == episode.instance
    assert np.array_equal([scene.parked for scene in shown[:-1]], episode.parked)
    code, _, err = psmapf("view", "psmapf/seen-v0", "--episode", 2, "--video", "a.gif")
    assert code == 2 and "no episode 2" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["figure1"], "no display to open a window on; use --video"),
        (["figure1", "--episode", "1"], "needs a dataset id"),
        (["psmapf/a-v0", "plan.json"], "a dataset needs no plan"),
        (["figure1", "plan.json", "--planner", "ba"], "leave out the planner's flags"),
        (["psmapf/missing-v0", "--video", "a.gif"], "no dataset psmapf/missing-v0"),
    ],
)
def test_bad_input_is_refused_in_a_line(psmapf, monkeypatch, arguments, message):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    code, out, err = psmapf("view", *arguments)
    assert (code, out) == (2, "") and message in err and err.count("\n") == 1


class Desktop:
    """A private X server, with one window of ours on it."""

    def __init__(self, display):
        self.display = display
        self.variables = os.environ | {"DISPLAY": display, "SDL_VIDEODRIVER": "x11"}

    @contextmanager
    def opening(self, *arguments):
        command = [sys.executable, "-m", "psmapf_cli", *map(str, arguments)]
        with subprocess.Popen(command, env=self.variables, stdout=subprocess.PIPE) as process:
            try:
                try:
                    self.focus(process)
                except subprocess.CalledProcessError:  # SDL replaces its first window
                    self.focus(process)
                yield process
            finally:
                process.kill()

    def focus(self, process):
        self.window = self.do("search", "--sync", "--onlyvisible", "--pid", process.pid)
        self.do("windowmove", self.window, 0, 0, "windowfocus", "--sync", self.window)
        shape = self.do("getwindowgeometry", self.window).split()[-1]
        self.size = tuple(map(int, shape.split("x")))

    def do(self, *words):
        command = ["xdotool", *map(str, words)]
        return subprocess.check_output(command, env=self.variables, timeout=180, text=True).strip()

    def shows(self, wanted):
        """Whether ``wanted(screenshot)`` comes true within half a minute."""
        for _ in range(300):
            if wanted(np.array(ImageGrab.grab((0, 0, *self.size), xdisplay=self.display))):
                return True
            time.sleep(0.1)
        return False


@pytest.fixture
def desktop():
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        pytest.skip("needs Xvfb and xdotool")
    command = "Xvfb -displayfd 1 -screen 0 1024x768x24 -nolisten tcp -noreset".split()  # noqa: SIM905
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            yield Desktop(f":{int(server.stdout.readline())}")
        finally:
            server.terminate()


def test_real_keys_and_clicks_drive_a_real_window(desktop, files):
    with desktop.opening("view", *files) as process:
        twin = Viewer(SceneReplay.of_plan(corridor_plan()), desktop.size)

        def expect(**state):
            vars(twin).update(state)
            page = pygame.Surface(desktop.size, depth=32)
            twin.draw(page)
            frame = as_array(page)
            assert desktop.shows(lambda screen: np.array_equal(screen, frame)), state
            return frame[twin.painter.board.top : twin.painter.board.bottom]

        expect(place=6, playing=False)
        desktop.do("key", "Home", "Right", "Right", "Right", "Left")
        agent = centre_of(colours.SERVED, expect(place=2))
        desktop.do("mousemove", int(agent.real), int(agent.imag) + twin.painter.board.top)
        desktop.do("click", 1)
        expect(selected=0)
        desktop.do("mousemove", *twin.timeline.center, "click", 1, "key", "Up", "h")
        expect(place=3, speed=6, helping=True)
        desktop.do("key", "h", "space")
        expect(place=6, helping=False)
        desktop.do("key", "plus", "a")
        twin.handle(pygame.Event(pygame.KEYDOWN, key=pygame.K_PLUS, mod=0, unicode="+"))
        twin.handle(pygame.Event(pygame.KEYDOWN, key=pygame.K_a, mod=0, unicode="a"))
        expect()
        desktop.do("key", "q")
        assert process.wait(60) == 0


def test_closing_the_live_window_lets_the_episode_finish(desktop, files):
    with desktop.opening("run", files[0], "--planner", "ba", "--window", "--speed", 0.1) as process:
        assert desktop.shows(lambda screen: centre_of(colours.PENDING, screen[60:-40]))
        desktop.do("key", "Escape")
        assert b"everybody is parked" in process.communicate(timeout=45)[0]
