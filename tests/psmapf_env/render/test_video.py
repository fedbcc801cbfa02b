import shutil
import sys

import numpy as np
import pytest
from PIL import Image, ImageSequence

from psmapf_env import InputError, Plan, save_video
from psmapf_env.render import colours, encoders
from psmapf_env.render.painter import Painter, as_array
from psmapf_env.render.replay import SceneReplay
from tests.psmapf_env.render.episodes import centre_of, corridor_plan
from tests.worlds import drawn


def frames_of(path):
    with Image.open(path) as gif:
        return [np.array(frame.convert("RGB")) for frame in ImageSequence.Iterator(gif)]


def still(plan, time):
    frame = Painter(plan.instance).paint(SceneReplay.of_plan(plan)[time], plan.makespan)
    return as_array(frame).astype(int)


def test_a_gif_loops_and_moves_smoothly_from_the_first_scene_to_the_last(tmp_path):
    plan = corridor_plan()
    save_video(plan, tmp_path / "a.gif", speed=5)
    frames = frames_of(tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as gif:
        assert (gif.info["loop"], gif.info["duration"]) == (0, 40)
    assert len(frames) == 15 + 6 * 5 + 35
    for frame, time in ((frames[0], 0), (frames[-1], 6)):
        error = np.abs(frame - still(plan, time))
        assert error.mean() < 0.3 and error.max() < 60
    board = Painter(plan.instance).board
    places = [centre_of(colours.SERVED, f[board.top : board.bottom]) for f in frames[20:45]]
    strides = np.diff(places).real
    assert strides.min() > 0.8 * strides.max() > 0


def test_scenes_give_the_same_video_as_their_plan(tmp_path):
    save_video(corridor_plan(), tmp_path / "plan.gif", speed=20)
    save_video(iter(SceneReplay.of_plan(corridor_plan())), tmp_path / "scenes.GIF", speed=20)
    assert (tmp_path / "plan.gif").read_bytes() == (tmp_path / "scenes.GIF").read_bytes()


def test_a_very_long_plan_becomes_a_short_time_lapse(tmp_path):
    plan = Plan.from_paths(drawn("Tps"), np.append(np.arange(60_000) % 2, 2)[None])
    save_video(plan, tmp_path / "long.gif", width=481)
    with Image.open(tmp_path / "long.gif") as gif:
        assert (gif.n_frames, gif.width) == (22 * 25, 482)


def test_a_plan_of_no_steps_is_a_still(tmp_path):
    plan = Plan.from_paths(drawn("u."), np.array([[0]]))
    save_video(plan, tmp_path / "still.gif")
    first, *rest = frames_of(tmp_path / "still.gif")
    assert rest and all(np.array_equal(first, frame) for frame in rest)


def test_an_mp4_plays_back_in_the_right_colours(tmp_path):
    ffmpeg, plan = pytest.importorskip("imageio_ffmpeg"), corridor_plan()
    save_video(plan, tmp_path / "a b:c.mp4", speed=10)
    about, *frames = ffmpeg.read_frames(str(tmp_path / "a b:c.mp4"))
    assert (about["fps"], len(frames)) == (25, 15 + 15 + 35)
    last = np.frombuffer(frames[-1], np.uint8).reshape(*about["size"][::-1], 3)
    blue = (still(plan, 6) == colours.SERVED).all(axis=-1)
    assert np.abs(np.median(last[blue], axis=0) - colours.SERVED).max() < 8


def test_an_mp4_without_the_extra_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    with pytest.raises(InputError, match="'video' extra"):
        save_video(corridor_plan(), tmp_path / "a.mp4")


@pytest.mark.skipif(not shutil.which("false"), reason="needs a program that fails")
def test_a_failing_ffmpeg_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr(encoders, "find_ffmpeg", lambda: "false")
    with pytest.raises(OSError, match="ffmpeg could not write"):
        save_video(corridor_plan(), tmp_path / "a.mp4")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["a.gif", "a.mp4"])
def test_an_interruption_leaves_the_old_file(tmp_path, monkeypatch, name):
    if name.endswith("mp4"):
        pytest.importorskip("imageio_ffmpeg")
    paint = Painter.paint

    def interrupted(self, moment, last_step):
        if moment.shown.time == 1:
            raise KeyboardInterrupt
        return paint(self, moment, last_step)

    monkeypatch.setattr(Painter, "paint", interrupted)
    (tmp_path / name).write_text("old")
    with pytest.raises(KeyboardInterrupt):
        save_video(corridor_plan(), tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"path": "a.avi"}, r"\.gif or \.mp4"),
        ({"path": "missing/a.gif"}, "no folder"),
        ({"speed": 0}, "speed must be"),
        ({"speed": float("nan")}, "speed must be"),
        ({"speed": "fast"}, "speed must be"),
        ({"width": 10}, "width must be"),
        ({"width": 640.5}, "width must be"),
        ({"plan_or_scenes": None}, "result.plan"),
        ({"plan_or_scenes": []}, "no scenes"),
        ({"plan_or_scenes": [np.zeros((4, 4, 3))]}, "scene 0 is of type ndarray"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(tmp_path, monkeypatch, changes, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        save_video(**{"plan_or_scenes": corridor_plan(), "path": "a.gif"} | changes)
    assert not list(tmp_path.iterdir())
