"""The pages of evaluate and capacity in headless Chromium, on a phone and in the dark."""

import io

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image

from planners import capacity, evaluate, save_report
from planners.evaluation import pages
from tests.psmapf_env.render import chromium

pytest.importorskip("playwright.sync_api")
pytestmark = pytest.mark.skipif(chromium.PROGRAM is None, reason="needs chromium on the PATH")
PHONE = {"width": 375, "height": 700}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    env = gym.make("PSMAPF-Tiny-v0")
    runs = [evaluate(name, env, episodes=2, replays=1) for name in ("pibt", "ba", "random")]
    save_report(runs, folder)
    capacity("garage-3-3-1", agents=2, steps=40, warm_up=0, seeds=1, jobs=1).save(folder)
    return folder


@pytest.fixture(scope="module")
def page():
    with chromium.launched() as browser:
        yield browser.new_page(viewport=PHONE)


@pytest.mark.parametrize("name", ["report.html", "capacity.html"])
def test_a_page_can_be_read_on_a_phone_in_the_dark(files, page, name):
    page.emulate_media(color_scheme="dark")
    page.goto((files / name).as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert page.locator(".opening").first.bounding_box()["y"] < 200
    scores = page.locator(".scores").first
    left = scores.locator("td").first.bounding_box()["x"]
    assert scores.evaluate("table => (table.scrollLeft = 9999, table.scrollLeft)") > 100
    assert scores.locator("td").first.bounding_box()["x"] == pytest.approx(left, abs=1)
    for plot in page.locator(".plot").all():
        assert plot.bounding_box()["width"] > 0.7 * int(plot.get_attribute("width"))
    for part in (scores, page.locator(".plot").first):
        assert np.median(Image.open(io.BytesIO(part.screenshot())).convert("L")) < 50


def test_a_wide_table_fits_a_desktop_by_wrapping_its_headings(page):
    page.set_viewport_size({"width": 1280, "height": 800})
    try:
        page.set_content(pages.document("Wide", [pages.table(["Picks an hour"] * 11, [])]))
        assert page.locator(".scores").evaluate("table => table.scrollWidth == table.clientWidth")
    finally:
        page.set_viewport_size(PHONE)


def test_a_folded_pair_of_policies_opens_with_one_slider(files, page):
    page.goto((files / "report.html").as_uri())
    pair = page.locator("details", has=page.get_by_text("ba beside random, shield", exact=True))
    pair.locator("summary").first.click()
    slider = pair.get_by_role("slider").first
    slider.fill("1")
    assert slider.input_value() == "1"
    assert all(each.bounding_box()["width"] > 100 for each in pair.locator("canvas").all()[:1])
