"""compare.html in headless Chromium."""

from pathlib import Path

import pytest

from tests.launcher.compare.test_compare import compared
from tests.launcher.report.test_browser import PAINTED, expect, picture, pytestmark, tab

__all__ = ["pytestmark", "tab"]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return compared(tmp_path_factory.mktemp("page"), ["own:Broken", "own:Mute", "cha", "tree"])


@pytest.fixture
def page(tab, result):
    """A script's error, or any request for another file, fails the test."""
    page, problems = tab.context.browser.new_page(offline=True), []
    address = Path(result["page"]).as_uri()
    page.on("pageerror", problems.append)
    page.on("request", lambda request: request.url == address or problems.append(request.url))
    page.goto(address)
    page.evaluate(PAINTED)
    yield page
    page.evaluate(PAINTED)
    page.close()
    assert problems == []


def test_the_table_has_the_ranking_and_the_failures_as_text(page, result):
    first, second, mute, broken = page.locator("#ranking tbody tr").all_inner_texts()
    assert first.split()[:4] == ["1", "tree", "2/2", f"{result['rows'][0]['mean_bytes']:,.0f}"]
    assert second.split()[:2] == ["2", "cha"]
    assert "did not converge" in mute
    assert "failed" in broken
    expect(page.locator(".cause")).to_contain_text("KeyError: '<b>no</b>'")


def test_a_curve_ends_at_the_run_s_own_cost_and_says_so_when_pointed_at(page, result):
    ends = page.evaluate("protocols[1].curves.map(curve => curve.points.at(-1))")
    assert (ends[0][1] + ends[1][1]) / 2 == pytest.approx(result["rows"][1]["mean_bytes"], rel=1e-4)
    x, y = page.evaluate("end => [charts[1].px(end[1]), charts[1].py(end[2])]", ends[0])
    page.get_by_label("Largest error against bytes").hover(position={"x": x, "y": y})
    expect(page.locator("#tip")).to_contain_text("cha, seed")


def test_a_protocol_can_be_taken_out_of_both_charts(page):
    charts = ['[aria-label$="against time"]', '[aria-label$="against bytes"]']

    def pictures():
        page.mouse.move(0, 0)
        page.evaluate(PAINTED)
        return [picture(page, chart) for chart in charts]

    before = pictures()
    page.get_by_label("2 cha").uncheck()
    assert not set(pictures()) & set(before)
    for box in page.get_by_role("checkbox").all():
        box.uncheck()
    for box in page.get_by_role("checkbox").all():
        box.check()
    assert pictures() == before
