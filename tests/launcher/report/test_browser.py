"""The report in headless Chromium. Each test also fails on a console error or any request."""

from collections import Counter

import pytest

from hopnet.network.faults import Event
from launcher.report import write_report
from tests.launcher.browser import chromium, expect, needs_browser
from tests.launcher.saved_runs import captured, eventful, halving, save, unusual, walking

pytestmark = needs_browser

PAINTED = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


@pytest.fixture(scope="module")
def tab():
    with chromium() as browser:
        yield browser.new_page(viewport={"width": 1280, "height": 900}, offline=True)


@pytest.fixture
def visit(tab, tmp_path):
    address = (tmp_path / "report.html").as_uri()
    problems = []
    listeners = {
        "console": lambda message: message.type == "error" and problems.append(message.text),
        "pageerror": lambda error: problems.append(error.stack),
        "request": lambda request: request.url != address and problems.append(request.url),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)

    def visit(run, outcome, **options):
        write_report(save(tmp_path, run, outcome, **options))
        tab.goto(address)
        tab.evaluate(PAINTED)
        return tab

    yield visit
    tab.evaluate(PAINTED)
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert problems == []


def picture(page, selector="#network"):
    return page.locator(selector).first.evaluate("canvas => canvas.toDataURL()")


def hover(page, node):
    x, y = page.evaluate("node => [network.x[node], network.y[node]]", node)
    page.locator("#network").hover(position={"x": x, "y": y})


def test_the_slider_changes_the_picture(visit):
    page = visit(*halving([0, 1, 2, 5]))
    end = picture(page)
    expect(page.locator("#moment")).to_have_text(
        "11 s · 44 transmissions · 4 of 4 within tolerance"
    )
    page.locator("#slider").fill("0")
    assert picture(page) != end
    expect(page.locator("#moment")).to_have_text("0 s · 0 transmissions · 1 of 4 within tolerance")
    page.locator("#slider").fill("11")
    assert picture(page) == end


def test_play_runs_from_the_start_to_the_end(visit):
    page = visit(*halving([0, 1], range(3)))
    started = page.locator("#play").evaluate("b => (b.click(), [b.textContent, slider.value])")
    assert started == ["Pause", "0"]
    expect(page.locator("#play")).to_have_text("Play", timeout=30_000)
    expect(page.locator("#slider")).to_have_value("2")


def test_hovering_shows_the_node_at_that_moment(visit):
    page = visit(*halving([1e9, 1e9 + 1, 1e9 + 5]))
    page.locator("#slider").fill("2")
    hover(page, 2)
    assert page.locator("#tip div").all_inner_texts()[:3] == [
        "2",
        "estimate 1,000,000,002.75",
        "error 0.75",
    ]


def test_a_node_named_script_is_shown_as_text(visit):
    page = visit(*eventful(), scenario='file = "</pre><img src=x>$script"')
    names = page.locator("#nodes td:first-child").all_inner_texts()
    assert {"<script>", "</script><img src=x onerror=alert(1)>", "<!--"} <= set(names)
    hover(page, 0)
    expect(page.locator("#tip div").first).to_have_text("<script>")
    expect(page.locator("#events li").nth(1)).to_contain_text("<script>, </script><img")
    expect(page.locator("details pre")).to_have_text('file = "</pre><img src=x>$script"')
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 2)


def test_events_are_listed_and_lead_to_their_moment(visit):
    page = visit(*eventful())
    actions = page.locator("#events strong").all_inner_texts()
    assert actions == ["link-down", "partition", "reading", "heal", "crash"]
    expect(page.locator("#moment")).to_contain_text("7 of 7 within")
    page.locator("#events button").first.click()
    expect(page.locator("#moment")).to_contain_text("of 8 within")


def test_a_node_can_be_found_and_followed_among_thousands(visit):
    page = visit(*halving(range(5000), range(4)))
    expect(page.locator("#nodes td").first).to_have_text("4999")
    page.locator("#search").fill("123")
    cells = page.locator("#nodes tbody tr").first.locator("td")
    assert cells.all_inner_texts()[:5] == ["123", "2", "124", "248", "3,720"]
    before = picture(page, "#estimate-charts canvas")
    cells.first.click()
    assert picture(page, "#estimate-charts canvas") != before
    before = picture(page)
    page.locator("#zoom-in").click()
    assert picture(page) != before


def test_each_column_of_a_vector_can_be_shown(visit):
    page = visit(*unusual()["vectors"])
    page.locator("#column").select_option(index=1)
    page.locator("#slider").fill("0")
    hover(page, 2)
    expect(page.locator("#tip")).to_contain_text("estimate 60")


@pytest.mark.parametrize(
    ("case", "headline", "charts"),
    [
        ("no-clock", "Converged", 2),
        ("huge-clock", "Converged", 4),
        ("equal", "Converged", 2),
        ("failed", "Failed", 2),
        ("interrupted", "Interrupted", 2),
        ("diverged", "Did not converge", 4),
        ("all-down", "Converged", 4),
    ],
)
def test_unusual_runs_are_drawn(visit, case, headline, charts):
    page = visit(*unusual()[case])
    expect(page.locator("h1")).to_have_text(headline)
    expect(page.locator(".pair canvas")).to_have_count(charts)
    expect(page.locator(".cause")).to_have_text("<b>" if case == "failed" else "")


def test_a_recording_moves_the_nodes_and_their_links(visit):
    page = visit(*walking())
    expect(page.locator(".setting")).to_contain_text("2 links at first, then 3 changes")

    def at(seconds):
        page.evaluate("s => show(firstAfter(run.frames.seconds, s) - 1, s)", seconds)
        left, right, walker = page.evaluate("[...network.x]")
        return (walker - left) / (right - left), sorted(
            page.evaluate("[...network.playback.levels]")
        )

    # Out of order, as a hand on the slider would go.
    assert at(8) == (pytest.approx(0.8, abs=1e-3), [0, 4, 4])
    assert at(4.5) == (pytest.approx(0.45, abs=1e-3), [2, 4, 4])
    expect(page.locator("#moment")).to_contain_text("3 links")
    hover(page, 1)
    expect(page.locator("#tip")).to_contain_text("2 neighbours")
    assert at(11) == (pytest.approx(1), [0, 4, 4])
    assert page.evaluate("[0, -1].map((at) => run.columns[0].means[0].at(at))") == [3, 5]


def test_a_recording_plays_by_the_clock_to_its_end(visit):
    page = visit(*walking())
    page.evaluate("seek(firstAfter(run.frames.seconds, 11.8))")
    page.locator("#play").click()
    expect(page.locator("#play")).to_have_text("Play", timeout=30_000)
    expect(page.locator("#moment")).to_contain_text("12 s")


def test_thousands_of_events_are_thinned_in_the_list(visit):
    events = [Event(at / 300, "network", value={"loss": 0.0}) for at in range(3000)]
    page = visit(*halving([0, 1], events=events))
    expect(page.locator("#events li")).to_have_count(500)
    expect(page.locator("#events li").first).to_contain_text("loss 0")
    expect(page.locator("#events-note")).to_contain_text("One in 6 of 3,000")


def test_the_network_can_be_coloured_by_energy(visit):
    run, outcome = captured(radio={"kind": "802.15.4"})
    page = visit(run, outcome)
    before = picture(page)
    page.locator("#colour-by").select_option("joules")
    assert picture(page) != before
    expect(page.locator("#ramp-high")).to_have_text(f"{outcome.radio.joules.max() * 1000:.3g} mJ")
    expect(page.locator("#nodes th[aria-sort]")).to_have_text("Energy")
    page.locator("#measure").select_option("airtime")
    expect(page.locator("#cost-note")).to_contain_text("ms on the air")


def test_the_timeline_tells_what_a_node_sent_got_and_lost(visit):
    run, outcome = captured(network={"delay": "10ms"})
    page = visit(run, outcome)
    first, middle, last = outcome.node_datagrams
    page.locator("#timeline-node").select_option("1")
    expect(page.locator("#timeline-note")).to_contain_text(
        f"sent {middle} (copies: {middle} arrived, {middle} lost). To it: {first + last} arrived."
    )
    page.locator("#timeline-node").select_option("0")
    page.locator("#timeline-out").click()
    fates = Counter(page.locator("#said td:nth-child(3)").all_inner_texts())
    assert fates == {"1 arrived": first, "lost": middle}
    expect(page.locator("#said")).to_contain_text(r"from $\nonsense$ to all: sums mass=")
    before = picture(page, "#timeline canvas")
    page.locator("#timeline-in").click()
    assert picture(page, "#timeline canvas") != before
    assert page.locator("#said tbody tr").count() < first + middle
