"""Reports as a browser lays them out."""

import dataclasses

import pytest

from chagas.notices import warning
from tests.compare.test_figures import RESULTS, page_of
from tests.experiments.test_view import CHROMIUM, needs_chromium

SCREENS = [(320, 568), (375, 667), (768, 1024), (1366, 650)]
# What lies beyond the edge of its box, and the least gap between the texts of two cells in a line.
MEASURE = """() => {
    document.querySelectorAll("details").forEach(each => each.open = true);
    const boxes = [document.documentElement, ...document.querySelectorAll(".wide, pre")];
    const text = cell => {
        const range = document.createRange();
        range.selectNodeContents(cell);
        return range.getBoundingClientRect();
    };
    const gaps = [...document.querySelectorAll("td + td")]
        .map(cell => [text(cell.previousElementSibling), text(cell)])
        .filter(([left, right]) => left.width && right.width && right.top < left.bottom)
        .map(([left, right]) => right.left - left.right);
    return [Math.max(...boxes.map(each => each.scrollWidth - each.clientWidth)), Math.min(...gaps)];
}"""


@pytest.fixture(scope="module")
def tab():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM).new_page()


@pytest.mark.slow
@needs_chromium
@pytest.mark.parametrize("case", RESULTS)
def test_a_warning_is_on_the_first_screen_and_no_table_is_cut(case, tab, tmp_path):
    page = page_of(case)
    answer = dataclasses.replace(page.answer, notes=[warning("made-up", "This may be wrong.")])
    tab.goto(dataclasses.replace(page, answer=answer).save(tmp_path).as_uri())
    for width, height in SCREENS:
        tab.set_viewport_size({"width": width, "height": height})
        box = tab.locator(".warning").bounding_box()
        assert box["y"] + box["height"] < height
        cut, gap = tab.evaluate(MEASURE)
        assert cut == 0
        assert gap >= 15  # pixels, or two letters
