"""The live page in headless Chromium. It may log no error and ask nobody but its own server."""

import pytest

from tests.launcher.browser import chromium, expect, needs_browser
from tests.launcher.serve.served import IDS, serving

pytestmark = needs_browser
A, B, C, D, E, F = IDS
PATIENT = {"timeout": 60_000}
# The page's map is no global, so its place on the screen is worked out as the page does.
PLACES = """async () => {
  const run = await ask("network"), box = byId("stage").getBoundingClientRect();
  const [wide, high] = [extent(run.x)[1], extent(run.y)[1]];
  const scale = Math.min((box.width - 44) / wide, (box.height - 44) / high);
  return run.ids.map((id, at) => [id, [
    box.left + box.width / 2 + (run.x[at] - wide / 2) * scale,
    box.top + box.height / 2 - (run.y[at] - high / 2) * scale]]);
}"""


@pytest.fixture(scope="module")
def tab():
    with chromium() as browser:
        yield browser.new_page(viewport={"width": 1400, "height": 1000})


@pytest.fixture
def opened(tab, tmp_path):
    problems = []
    with serving(tmp_path) as served:
        listeners = {
            "console": lambda message: message.type == "error" and problems.append(message.text),
            "pageerror": lambda error: problems.append(error.stack),
            "request": lambda asked: asked.url.startswith(served.url) or problems.append(asked.url),
        }
        for event, listener in listeners.items():
            tab.on(event, listener)
        tab.goto(f"{served.url}#token={served.token}")
        reaches(tab, "4")
        yield served, problems
        for event, listener in listeners.items():
            tab.remove_listener(event, listener)
        tab.goto("about:blank")


def reaches(page, mean):
    expect(page.locator("#mean")).to_have_text(mean, **PATIENT)
    expect(page.locator("#headline")).to_have_text("Converged", **PATIENT)


def listed(page, *entries):
    expect(page.locator("#injected li")).to_have_text(
        [f"{each}Undo" for each in entries], **PATIENT
    )


def set_node(page, **fields):
    for name, text in fields.items():
        form = "reading" if name == "value" else "node"
        page.fill(f"#{form}-form [name={name}]", text)
        page.get_by_label(f"Set the {form}").click()
        expect(page.locator(f"#{form}-form [name={name}]")).to_have_value("", **PATIENT)


def test_by_mouse(tab, opened):
    served, problems = opened
    places = dict(tab.evaluate(PLACES))

    tab.mouse.click(*places[C])
    expect(tab.locator("#node")).to_have_value(C)
    set_node(tab, delay="20ms", value="9")
    reaches(tab, "5")
    set_node(tab, clock_offset="-1h", value="15")
    reaches(tab, "6")
    listed(
        tab,
        f"readingnode {C} now reads 15",
        f"node{C}: delay 20 ms",
        f"node{C}: clock offset −3,600 s",
    )

    tab.mouse.click(*places[F])
    tab.get_by_role("button", name="Crash", exact=True).click()
    reaches(tab, "5.4")
    expect(tab.locator("#node-note")).to_have_text("reads 9 · crashed")

    (x, y) = places[E]
    tab.mouse.move(x - 20, y - 20)
    tab.mouse.down()
    tab.mouse.move(x + 20, y + 20)
    tab.mouse.up()
    tab.keyboard.down("Shift")
    tab.mouse.click(*places[D])
    tab.keyboard.up("Shift")
    tab.get_by_role("button", name="Cut off").click()
    reaches(tab, "–")
    for name, facts in ((A, "reads 1 · estimate 6"), (D, "reads 4 · estimate 4.5")):
        tab.mouse.click(*places[name])
        expect(tab.locator("#node-note")).to_have_text(facts, **PATIENT)
    tab.get_by_label("Undo partition").click()
    reaches(tab, "5.4")

    # Without the crashed node, this link is the only one between the two triangles.
    tab.mouse.click(*((one + other) / 2 for one, other in zip(places[C], places[D], strict=True)))
    tab.get_by_role("button", name="Cut", exact=True).click()
    reaches(tab, "–")
    tab.get_by_role("button", name="Mend").click()
    reaches(tab, "5.4")
    assert problems == []

    assert served.stop() == 0
    expect(tab.locator("#headline")).to_have_text("The cluster has gone", **PATIENT)
    expect(tab.locator("#crash")).to_be_disabled()


def test_by_keyboard(tab, opened):
    served, problems = opened

    def tab_to(selector):
        for _ in range(40):
            if tab.locator(f"{selector}:focus").count():
                return
            tab.keyboard.press("Tab")
        pytest.fail(f"Tab never reaches {selector}")

    def enter(selector, text=""):
        expect(tab.locator(selector)).to_be_enabled(**PATIENT)
        tab_to(selector)
        tab.keyboard.type(text)
        tab.keyboard.press("Enter")

    tab_to("#network")
    for key in ("ArrowRight", "Space"):
        tab.keyboard.press(key)
    enter("#pause")
    listed(tab, "pausenode a")
    enter("#pause")
    listed(tab)
    tab_to("#link")
    tab.keyboard.press("ArrowDown")
    enter("#link-form [name=delay]", "3ms")
    enter("#partition")
    enter("#network-form [name=loss]", "10%")
    listed(tab, "networkloss 0.1", "linka ↔ 007: delay 3 ms", "partitionnode a")
    enter("#injected li:last-child button")
    listed(tab, "networkloss 0.1", "linka ↔ 007: delay 3 ms")
    reaches(tab, "4")
    assert problems == []

    enter("#network-form [name=delay]", "soon")
    expect(tab.locator("#refusal")).to_contain_text("'soon' is not a duration", **PATIENT)
    tab.goto(served.url)
    expect(tab.locator("#headline")).to_have_text("Token needed", **PATIENT)
    enter("#token-form input", served.token)
    reaches(tab, "4")
