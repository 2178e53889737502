"""The page that `xl search --format html` writes, in headless Chromium."""

import itertools
import os
import subprocess

import pytest
from selenium.webdriver.common.by import By

GRID = """use XL.REWRITE
Moves is rules
    across is at(X, Y, W, H) when X < W -> at([[X + 1]], Y, W, H)
    down   is at(X, Y, W, H) when Y < H -> at(X, [[Y + 1]], W, H)
    open   is box(X) -> X
"""


@pytest.fixture
def search(browser, tmp_path):
    def show(term, *flags):
        (tmp_path / "main.xl").write_text(GRID)
        command = [os.environ["XL"], "search", "main.xl", term, "--rules", "Moves", "--format", "html", *flags]
        (tmp_path / "graph.html").write_bytes(subprocess.check_output(command, cwd=tmp_path))
        browser.get((tmp_path / "graph.html").as_uri())
        return lambda selector: browser.find_elements(By.CSS_SELECTOR, selector)

    yield show
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []


def texts(elements):
    return [found.get_attribute("textContent") for found in elements]


def apart(first, second):
    return any(
        a[start] + a[size] <= b[start]
        for a, b in ((first, second), (second, first))
        for start, size in (("x", "width"), ("y", "height"))
    )


def test_a_small_graph_has_a_box_for_each_state(search):
    find = search("at(1, 1, 4, 4)")
    assert (len(find(".box")), len(find(".arrow"))) == (16, 24)
    assert texts(find(".box.normal")) == ["at(4, 4, 4, 4)"]
    assert len(find(".arrow.taken")) == 6
    assert all(apart(*pair) for pair in itertools.combinations([box.rect for box in find(".box")], 2))


def test_a_chosen_state_shows_its_term_and_steps(search):
    find = search("at(1, 1, 4, 4)")
    find(".box")[0].click()
    assert texts(find("#state mark")) == ["at(1, 1, 4, 4)"]
    assert texts(find("#onward button")) == ["across  at(2, 1, 4, 4)", "down  at(1, 2, 4, 4)"]
    find("#onward button")[1].click()
    assert texts(find(".box.chosen")) == ["at(1, 2, 4, 4)"]


def test_a_large_graph_opens_folded_and_can_be_searched(search):
    find = search("at(1, 1, 100, 50)")
    assert texts(find("#position"))[0].startswith("5000 states")
    assert find(".box.folded")
    assert len(find(".box")) < 500
    find("#search")[0].send_keys("at(70, 30,")
    find("#states button")[0].click()
    assert len(find("#path button")) == 99


def test_a_cut_search_says_so(search):
    assert "--max-states" in search("at(1, 1, 4, 4)", "--max-states", "5")("#notice")[0].text


def test_a_term_stays_text(search):
    markup = '"</script><img src=x onerror=alert(1)>"'
    find = search(f"box({markup})")
    assert texts(find("#state mark")) == [markup]
    assert find("img") == []
