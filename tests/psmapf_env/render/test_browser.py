"""The web page in headless Chromium, with real clicks and keys."""

import io
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from PIL import Image

from psmapf_env import Playback, sample_instance, save_video
from psmapf_env.render import colours
from psmapf_env.render.camera import Camera
from psmapf_env.render.fleet import Moment, draw_fleet
from psmapf_env.render.floor import draw_floor
from psmapf_env.render.geometry import geometry_of
from psmapf_env.render.page import embed
from psmapf_env.render.painter import as_array
from psmapf_env.render.replay import SceneReplay, replays_of
from psmapf_env.render.viewer import Viewer
from tests.psmapf_env.render import chromium
from tests.psmapf_env.render.episodes import (
    MARKUP,
    centre_of,
    changing_kinds,
    corridor_plan,
    fetching,
    hearsay,
    marked_up_plan,
    played,
    random_scenes,
    stalled_service,
)
from tests.worlds import drawn, random_instances

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = [
    pytest.mark.skipif(chromium.PROGRAM is None, reason="needs chromium on the PATH"),
]
PATIENCE = 30_000
"""Milliseconds, for a busy machine."""


@pytest.fixture(scope="module")
def shared_page():
    expect.set_options(timeout=PATIENCE)
    with chromium.launched() as browser:
        yield browser.new_page(viewport={"width": 800, "height": 600})


@pytest.fixture
def tab(shared_page, tmp_path):
    """No test may see a script fail, or a page ask for anything but its own file."""
    tab = Tab(shared_page, tmp_path / "a.html")
    listeners = {"pageerror": lambda error: tab.faults.append(error), "request": tab.requested}
    for event, listener in listeners.items():
        shared_page.on(event, listener)
    yield tab
    for event, listener in listeners.items():
        shared_page.remove_listener(event, listener)
    assert tab.faults == []


class Tab:
    def __init__(self, page, path):
        self.page, self.path, self.faults = page, path, []

    def requested(self, request):
        if request.url != self.path.as_uri() and not request.url.startswith("data:"):
            self.faults.append(request.url)

    def load(self):
        self.page.goto(self.path.as_uri())
        self.page.wait_for_selector(".step:not(:empty)")

    def open(self, shown, **settings):
        """Paused at the start."""
        save_video(shown, self.path, **settings)
        self.load()
        self.press("Home")

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def click(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def settle(self):
        self.page.evaluate("new Promise(requestAnimationFrame)")

    def texts(self, selector):
        self.settle()
        return self.page.locator(selector).all_text_contents()

    def steps(self):
        return [int(text.removeprefix("Step ")) for text in self.texts(".step")]

    def board(self, side=0):
        self.settle()
        png = self.page.locator(".side canvas").nth(side).screenshot()
        return np.array(Image.open(io.BytesIO(png)).convert("RGB"))

    def find(self, colour):
        """Where on the page a colour is."""
        box, place = self.page.locator(".side canvas").first.bounding_box(), self.board()
        centre = centre_of(colour, place)
        return centre and centre + complex(box["x"], box["y"])


def test_it_plays_by_itself_and_starts_over_after_the_end(tab):
    save_video(corridor_plan(20), tab.path, speed=40)
    tab.load()
    expect(tab.page.locator(".step")).to_have_text("Step 20")
    expect(tab.page.locator("#play")).to_have_text("Play")
    tab.press(*["ArrowDown"] * 10)
    tab.click("Faster")
    tab.press("Space")
    assert tab.texts("#play, #speed") == ["Pause", "0.2 steps/s"] and tab.steps()[0] < 5
    tab.click("Pause")
    assert tab.texts("#play") == ["Play"]


def test_keys_buttons_and_the_timeline_move_through_the_steps(tab):
    tab.open(corridor_plan(20))
    moves = {"ArrowLeft": 0, "ArrowRight": 1, "Shift+ArrowRight": 11, "End": 20, "Home": 0}
    for key, step in moves.items():
        tab.press(key)
        assert tab.steps() == [step]
    for button, step in (("Step on", 1), ("Step on", 2), ("Step back", 1)):
        tab.click(button)
        assert tab.steps() == [step]
    tab.page.locator("#timeline").hover()
    tab.page.mouse.down()
    assert tab.steps() == [10]
    tab.page.mouse.move(799, 10)
    tab.page.mouse.up()
    assert tab.steps() == [20] and tab.texts(".meter b") == ["1 / 1", "2 / 2"]


def test_the_page_draws_what_a_frame_does(tab):
    garage = sample_instance("garage-7-9-2", num_agents=50, start="stations", seed=0)
    crowd = sample_instance("random-60-80-10", num_agents=1600, num_pivots=300, seed=0)
    instances = [garage, crowd, drawn("Tp...", "..@@s", "U.@Tu", "s...s"), *random_instances(5, 4)]
    assert {instance.graph.grid is None for instance in instances} == {True, False}
    for instance in instances:
        scenes = random_scenes(instance, 6)[::3]  # with steps missing, there are no tails
        tab.open(scenes)
        tab.press("End")
        page = tab.board()
        size = tab.page.locator(".side canvas").evaluate("canvas => [canvas.width, canvas.height]")
        camera = Camera.fitting(geometry_of(instance.graph), tuple(size))
        surface = draw_floor(instance, camera)
        draw_fleet(surface, Moment(scenes[-1:]), camera)
        frame = as_array(surface)
        for colour in (colours.PENDING, colours.SERVED, colours.PIVOT, colours.CANCELLED):
            ours, theirs = centre_of(colour, page, 25), centre_of(colour, frame, 25)
            assert ours is None if theirs is None else abs(ours - theirs) < max(size) / 50
        height, width = np.minimum(page.shape, frame.shape)[:2]
        error = np.abs(page[:height, :width].astype(int) - frame[:height, :width]).max(axis=-1)
        assert (error > 60).mean() < 0.05
        counts = [f"{done:,} / {total:,}" for done, total in scenes[-1].progress.values()]
        assert tab.texts(".meter b") == counts


def test_a_click_shows_a_path_a_drag_pans_and_the_wheel_zooms_on_the_pointer(tab):
    tab.open(corridor_plan(20))
    mouse, plain, agent = tab.page.mouse, tab.board(), tab.find(colours.PENDING)
    mouse.click(agent.real, agent.imag)
    assert tab.texts(".caption") == [
        "Agent 0: pending at (0, 0), pivot at step 1, parks at step 20"
    ]
    assert (tab.board() == colours.INK).all(axis=-1).any(axis=0).sum() > 600
    mouse.down()
    mouse.move(agent.real + 90, agent.imag + 10, steps=3)
    mouse.up()
    assert abs(tab.find(colours.PENDING) - (agent + 90 + 10j)) < 2
    tab.press("Escape")
    pivot = tab.find(colours.PIVOT)
    mouse.move(pivot.real, pivot.imag)
    mouse.wheel(0, -200)
    area = [(board == colours.PIVOT).all(axis=-1).sum() for board in (plain, tab.board())]
    assert area[1] > 2 * area[0] and abs(tab.find(colours.PIVOT) - pivot) < 3
    tab.click("Fit")
    assert np.array_equal(tab.board(), plain)


def test_the_view_follows_the_agent_whose_number_is_typed(tab):
    tab.open(corridor_plan(100))
    tab.page.get_by_label("Agent").press("1")
    assert tab.texts(".caption") == ["Agent 1: untasked at (1, 0), parks at step 0"]
    tab.page.get_by_label("Agent").press("7")
    assert tab.texts(".caption, #note") == ["", "There is no such agent: they are 0 to 1"]
    tab.click("Follow")
    for _ in range(2):
        tab.press(*["Shift+ArrowRight"] * 3)
        assert abs(tab.find(colours.SERVED).real - 400) < 2


def test_it_jumps_from_one_cancelled_move_to_the_next(tab):
    actions = [[0, 0], [0, 2], [4, 0], [0, 0], [1, 0], [0, 0]]
    tab.open(played(drawn("T.ps", "U..s"), *actions))
    for step, agent in ((2, "1: untasked at (1, 0)"), (5, "0: pending at (0, 1)"), (2, "1")):
        tab.click("Next cancelled move")
        assert tab.steps() == [step] and tab.texts(".caption")[0].startswith(f"Agent {agent}")
    assert tab.find(colours.CANCELLED) is not None
    tab.open(corridor_plan())
    expect(tab.page.get_by_role("button", name="No move was cancelled")).to_be_disabled()


def test_two_episodes_play_in_step_and_show_where_they_part(tab):
    plan = corridor_plan()
    policy = played(plan.instance, *[[4, 0]] * 2, *[[0, 0]] * 7)
    tab.open(policy, beside=plan, titles=["policy", "expert"])
    tab.click("Next difference")
    assert tab.steps() == [3, 3] and tab.texts(".title") == ["policy", "expert"]
    assert tab.texts("#note") == ["The two differ in 1 of 2 agents"]
    assert [text[:25] for text in tab.texts(".caption")] == [
        "Agent 0: served at (0, 2)",
        "Agent 0: served at (0, 3)",
    ]
    tab.press("End", "Escape")
    assert tab.steps() == [9, 6]

    plain = [tab.board(side).astype(int) for side in range(2)]
    tab.click("Heat map")
    assert tab.texts(".scale") == ["0 7 steps of waiting"]
    redder = [(tab.board(side) - plain[side]) @ [1, -1, 0] > 80 for side in range(2)]
    assert redder[0].sum() > 1000 and not redder[1].any()
    assert abs(np.nonzero(redder[0])[1].mean() - centre_of(colours.SERVED, plain[0]).real) < 3

    tab.open(plan, beside=plan)
    tab.press("p")
    assert tab.texts("#note") == ["There is no difference"]


def test_a_lifelong_episode_shows_its_requests(tab):
    actions = [[0, 0], [4, 0], [4, 0], [3, 0], [3, 0]]
    tab.open(played(drawn("u.p", "u@@"), *actions, requests=[(1, 0), (2, 0)]))
    tab.press("f")
    for meter, caption in [
        ("0 served, 0 open", "idle at (0, 0)"),
        ("0 served, 1 open", "pending at (0, 0), 1 request open for 0 steps"),
        (
            "0 served, 2 open for 1 agent",
            "pending at (0, 1), 2 requests, the oldest open for 1 step",
        ),
        ("1 served, 1 open", "returning at (0, 2), 1 request open for 1 step"),
    ]:
        assert tab.texts(".served b, .caption") == [meter, f"Agent 0: {caption}"]
        tab.press("ArrowRight")
    tab.page.get_by_text("What the words mean").click()
    expect(tab.page.get_by_text("An agent may have several")).to_be_visible()


def test_a_service_and_a_stall_show_as_in_a_frame_and_in_the_viewer(tab):
    scenes = stalled_service()
    tab.open(scenes[3:4])
    page = tab.board()
    frame = frame_like(tab, scenes[3])
    # The numbers are in ink too, and in whatever font the machine has.
    sign = (frame != frame_like(tab, replace(scenes[3], delayed=None))).any(axis=-1)
    for colour, where in ((colours.PIVOT, np.ones_like(sign)), (colours.INK, sign)):
        areas = [(each[: len(where)][where] == colour).all(axis=-1).sum() for each in (page, frame)]
        assert areas[0] == pytest.approx(areas[1], rel=0.15)
    tab.open(scenes)
    tab.press(*["ArrowRight"] * 3)
    viewer = Viewer(next(replays_of(scenes)), (640, 480))
    for agent in range(2):
        viewer.place, viewer.selected = 3, agent
        tab.page.get_by_label("Agent").fill(str(agent))
        assert tab.texts(".caption") == [viewer.caption()]
    assert {"in service", "stalled"} <= set(tab.texts("dt"))


def frame_like(tab, scene):
    """The scene as pygame draws it on a board of the page's size."""
    size = tab.page.locator(".side canvas").evaluate("canvas => [canvas.width, canvas.height]")
    camera = Camera.fitting(geometry_of(scene.instance.graph), tuple(size))
    surface = draw_floor(scene.instance, camera)
    draw_fleet(surface, Moment([scene]), camera)
    return as_array(surface)


@pytest.mark.parametrize(
    ("episode", "marks"), [(changing_kinds, colours.OF_KIND[:2]), (fetching, [colours.INK])]
)
def test_kinds_and_robots_show_as_in_a_frame_and_in_the_viewer(tab, episode, marks):
    scenes = episode()
    tab.open(scenes)
    tab.press("End")
    for place in (len(scenes) - 1, 1):
        tab.page.locator("#timeline").fill(str(place))
        page = tab.board()
        boards = page, frame_like(tab, scenes[place])
        for colour in marks:
            ours, theirs = (centre_of(colour, board) for board in boards)
            assert ours is None if theirs is None else abs(ours - theirs) < 12
    viewer = Viewer(next(replays_of(scenes)), (640, 480))
    viewer.selected = 0
    tab.page.get_by_label("Agent").fill("0")
    for viewer.place in range(len(scenes)):
        tab.page.locator("#timeline").fill(str(viewer.place))
        assert tab.texts(".caption") == [viewer.caption()]


def test_the_heat_map_counts_jams_alone_up_to_the_step_on_show(tab):
    spy = "const waits = Episode.prototype.waits; Episode.prototype.waits = function (place) "
    spy += "{ return (window.heat = waits.call(this, place)); };"
    settings = {"service_time": 2, "delay_rate": 0.2, "request_rate": 0.3}
    scenes = random_scenes(drawn("Tpp.", "U..s", "T.ss"), 40, **settings)
    tab.path.write_text(embed(scenes).replace("const ZOOM", spy + "const ZOOM"))
    tab.load()
    tab.click("Heat map")
    waits = np.zeros(12, int)
    for now, then in pairwise(scenes):
        free = ~(now.parked | now.in_service | now.delayed)
        waits[now.positions[free & (now.positions == then.positions)]] += 1
        if then.time % 10 == 0:
            tab.page.locator("#timeline").fill(str(then.time))
            tab.settle()
            assert dict(tab.page.evaluate("[...heat]")) == {v: n for v, n in enumerate(waits) if n}
    assert waits.sum() > 10


def test_it_says_what_it_is(tab):
    tab.open(hearsay(), about={"policy": MARKUP[1]})
    assert tab.texts(".facts span, .result") == [
        "Floor hall, a grid of 2 by 8 with 3 agents, 1 pivot and 3 stations",
        "Rules a service takes no time; an agent may enter a place as another leaves it",
        "Seed 7",
        f"Policy {MARKUP[1]}",
        "Not solved after 4 steps: 1 still to be served, and 2 more to park.",
    ]


def test_choosing_an_agent_shows_what_it_knows(tab):
    tab.open(hearsay())
    plain = tab.board()
    tab.page.get_by_label("Agent").fill("0")
    assert [
        bool(centre_of(colours.tint(colours.SERVED, 0.14), b, 2)) for b in (plain, tab.board())
    ] == [False, True]
    for place, (wish, news) in enumerate(
        [
            ("(0, 1), and then does", "0 of 2 others."),
            ("(0, 2), but then stays", "0 of 2 others."),
            ("(0, 2), but then goes to (0, 0)", "1 of 2 others, most lately agent 1 (1 step ago)."),
            (
                "(0, 1); its policy then tries (0, -1), which is cancelled",
                "most lately agent 1 (2 steps ago).",
            ),
        ]
    ):
        tab.page.locator("#timeline").fill(str(place))
        (knows,) = tab.texts(".knows")
        assert knows.startswith(f"Its goal is (0, 7). It wishes to go to {wish}.")
        assert knows.endswith(news)


@pytest.mark.parametrize(
    ("goal", "place", "sentence"),
    [
        (3, 1, "Agent 1 is on its goal, but it has never heard of that agent."),
        (4, 2, "Agent 1 is on its goal, but it last heard of that agent at (0, 3)."),
        (3, 2, "but then goes to (0, 0). It sees 1 cell away, and hears 2 cells away."),
    ],
)
def test_the_caption_says_whether_an_agent_knows_that_its_goal_is_taken(tab, goal, place, sentence):
    goals = np.array([goal, -1, 8])
    tab.open([replace(each, knowledge=replace(each.knowledge, goal=goals)) for each in hearsay()])
    tab.page.get_by_label("Agent").fill("0")
    tab.page.locator("#timeline").fill(str(place))
    assert sentence in tab.texts(".knows")[0]


def test_it_follows_the_system_s_theme(tab):
    tab.open(corridor_plan())
    light = tab.board()
    tab.page.emulate_media(color_scheme="dark")
    try:
        expect(tab.page.locator(".card")).to_have_css(
            "color", f"rgb{colours.in_the_dark(colours.MUTED)}"
        )
        assert np.median(tab.board()) < 100 < 200 < np.median(light)
        assert np.median(Image.open(io.BytesIO(tab.page.screenshot())).convert("L")) < 60
    finally:
        tab.page.emulate_media(color_scheme="light")


def two_ways(length):
    """One agent walks a corridor on one side, and stays at its start on the other."""
    plan = corridor_plan(length)
    return {"episode": plan, "beside": played(plan.instance, *[[0, 0]] * length)}


def test_agents_that_differ_are_marked_on_a_small_map_and_follow_shows_both(tab):
    tab.path.write_text(embed(**two_ways(60)))
    tab.load()
    assert tab.find(colours.APART) is None
    tab.page.locator(".card").focus()
    tab.press("Shift+ArrowRight", "Shift+ArrowRight")
    assert all(centre_of(colours.APART, tab.board(side), 30) for side in range(2))
    tab.press("f")
    boards = [tab.board(side) for side in range(2)]
    assert all(centre_of(colours.APART, board, 30) for board in boards)
    walls = [(board == colours.WALL).all(axis=-1) for board in boards]
    assert (walls[0] != walls[1]).sum() < 0.05 * walls[0].sum()
    assert abs(np.subtract(*(centre_of(colours.APART, board, 30) for board in boards))) > 250


def test_in_a_report_the_wheel_scrolls_and_the_keys_stay_alive(tab):
    tab.path.write_text(f"<h1>Report</h1>{embed(corridor_plan(20))}<p style='height: 300vh'>")
    tab.load()
    tab.click("Play")
    tab.page.locator("h1").click()
    tab.press("End", "ArrowLeft")
    assert tab.steps() == [19]
    tab.page.get_by_label("Agent").press("0")
    tab.press("ArrowLeft", "Home")  # in the box, these move its cursor
    assert tab.steps() == [19]
    tab.press("Enter", "ArrowLeft", "ArrowLeft")
    assert tab.steps() == [17] and tab.texts(".caption")[0].startswith("Agent 0")
    tab.page.locator(".side canvas").hover()
    for turn, scrolled in ((40, 40), (-40, 0)):
        tab.page.mouse.wheel(0, turn)
        tab.page.wait_for_function(f"scrollY == {scrolled}")
    for last_used in ("h1", ".legend.symbols"):
        tab.page.locator(last_used).click()
        tab.page.evaluate("scrollTo(0, 1000)")
        tab.press("Home")  # out of view, the player leaves the keys to the page
        tab.page.wait_for_function("scrollY == 0")
        assert tab.steps() == [17]


@pytest.fixture
def phone(shared_page, tmp_path):
    size = {"width": 390, "height": 844}
    with shared_page.context.browser.new_context(
        viewport=size, has_touch=True, is_mobile=True
    ) as context:
        tab = Tab(context.new_page(), tmp_path / "a.html")
        tab.page.on("pageerror", lambda error: tab.faults.append(error))
        yield tab
    assert tab.faults == []


def swipe(tab, *fingers):
    """Each finger goes from one point of the screen to another."""
    session = tab.page.context.new_cdp_session(tab.page)
    for share in np.linspace(0, 1, 7):
        points = [start + share * (end - start) for start, end in fingers]
        touches = [{"x": at.real, "y": at.imag, "id": n} for n, at in enumerate(points)]
        kind = "touchMove" if share else "touchStart"
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": touches})
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def test_on_a_phone_the_sides_stack_and_nothing_is_cut_off(phone):
    scenes = stalled_service()
    phone.open(scenes, beside=scenes)
    phone.press("ArrowRight")
    agent = phone.find(colours.PENDING)
    phone.page.touchscreen.tap(agent.real, agent.imag)
    expect(phone.page.locator(".caption").first).to_contain_text("parks at step 6")
    one, other = (each.bounding_box() for each in phone.page.locator(".side canvas").all())
    assert one["width"] > 350 and other["y"] > one["y"] + one["height"]
    timeline = phone.page.locator("#timeline").bounding_box()
    assert timeline["width"] > 350 and timeline["y"] < 844
    fits = "all => all.every(each => each.scrollWidth <= each.clientWidth)"
    assert phone.page.locator("html, .caption, .header, .row").evaluate_all(fits)


def test_on_a_phone_a_wide_map_is_turned_to_fill_the_screen(phone):
    phone.open(drawn("T" + "." * 39, *["." * 40] * 13, "s" + "." * 38 + "p"))
    assert phone.page.locator(".side canvas").bounding_box()["height"] > 500
    agent, pivot = phone.find(colours.PENDING), phone.find(colours.PIVOT)
    assert (pivot - agent).imag > 450 and (pivot - agent).real < -150
    phone.page.touchscreen.tap(agent.real, agent.imag)
    expect(phone.page.locator(".caption")).to_contain_text("at (0, 0)")
    phone.click("Turn")
    assert (phone.find(colours.PIVOT) - phone.find(colours.PENDING)).real > 250


def test_fingers_scroll_the_page_pinch_about_their_middle_and_drag_a_zoomed_map(phone):
    instance = drawn(
        "T" + "." * 19, *["." * 20] * 8, "." * 7 + "p" + "." * 11 + "s", *["." * 20] * 8
    )
    viewport = '<meta name="viewport" content="width=device-width">'
    phone.path.write_text(f"<!doctype html>{viewport}{embed(instance)}<p style='height: 300vh'>")
    phone.load()
    plain, pivot = phone.board(), phone.find(colours.PIVOT)
    swipe(phone, (pivot - 20, pivot - 60), (pivot + 20, pivot + 60))
    area = [(board == colours.PIVOT).all(axis=-1).sum() for board in (plain, phone.board())]
    assert area[1] > 4 * area[0] and abs(phone.find(colours.PIVOT) - pivot) < 4
    swipe(phone, (pivot, pivot - 60j))
    assert abs(phone.find(colours.PIVOT) - (pivot - 60j)) < 4
    assert phone.page.evaluate("scrollY") == 0
    phone.click("Fit")
    phone.settle()
    swipe(phone, (pivot, pivot - 100j))
    phone.page.wait_for_function("scrollY > 30")


def test_names_stay_text(tab):
    tab.open(marked_up_plan(), titles=MARKUP[:1])
    tab.press("f")
    assert tab.texts(".title") == MARKUP[:1] and MARKUP[1] in tab.texts(".caption")[0]
    assert tab.page.title() == "a" and tab.page.locator(".card img").count() == 0
    tab.open(replace(marked_up_plan().instance, pivot_kinds=MARKUP[1:2], kinds=MARKUP[1:2]))
    assert tab.texts(".kinds span")[1:] == MARKUP[1:2] and tab.page.title() == "a"


def test_outputs_in_a_dark_notebook_disturb_neither_it_nor_each_other(tab):
    plan = corridor_plan()
    shown = (plan, plan.instance, plan, Playback(SceneReplay.of_plan(corridor_plan(3))))
    outputs = [one._repr_mimebundle_()["text/html"] for one in shown]
    notebook = "<style>* { color: white } body { background: #111 } .card { opacity: 0 }</style>"
    notebook += "<script>keys = 0; addEventListener('keydown', () => keys++)</script>"
    tab.path.write_text(notebook + "".join(outputs))
    tab.load()
    expect(tab.page.locator(".step:not(:empty)")).to_have_count(3)
    plain = tab.board()
    tab.page.locator(".side canvas").first.hover()
    tab.page.mouse.wheel(0, 60)
    tab.page.wait_for_function("scrollY >= 60")
    tab.page.locator(".side canvas").nth(1).click()
    tab.press("ArrowRight", "ArrowRight")
    assert tab.steps() == [0, 2, 0] and tab.page.evaluate("keys") == 0
    assert np.array_equal(tab.board(), plain) and centre_of(colours.PENDING, plain)
    expect(tab.page.locator(".step").first).to_have_css("color", f"rgb{colours.INK}")
    expect(tab.page.locator("img:visible")).to_have_count(1)


def test_where_scripts_do_not_run_the_picture_shows(tab):
    save_video(corridor_plan(), tab.path)
    with tab.page.context.browser.new_context(java_script_enabled=False) as context:
        page = context.new_page()
        page.goto(tab.path.as_uri())
        assert page.locator("img").bounding_box()["width"] > 600
