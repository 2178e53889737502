"""The page that `xl trace --format html` writes, in headless Chromium."""

import os
import subprocess

import pytest
from selenium import webdriver
from selenium.webdriver import Keys
from selenium.webdriver.common.by import By

FACTORIAL = 'f 0 is 1\nf N is N * f(N - 1)\nprint "é", f(2)\n'


class Page:
    def __init__(self, browser, folder, program):
        self.browser = browser
        (folder / "main.xl").write_text(program)
        with (folder / "trace.html").open("w") as out:
            command = [os.environ["XL"], "trace", "--format", "html", "main.xl"]
            subprocess.run(command, cwd=folder, stdout=out, stderr=subprocess.DEVNULL, check=False)
        browser.get((folder / "trace.html").as_uri())

    def all(self, selector):
        return [found.get_attribute("textContent") for found in self.browser.find_elements(By.CSS_SELECTOR, selector)]

    def press(self, *keys):
        webdriver.ActionChains(self.browser).send_keys(*keys).perform()
        return self.all("#position")[0]


@pytest.fixture
def page(browser, tmp_path):
    yield lambda program: Page(browser, tmp_path, program)
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []


def test_a_step_shows_its_form_context_candidates_and_shapes(page):
    trace = page(FACTORIAL)
    assert trace.all("#source mark") == ["f(2)"]
    assert trace.all("#context mark") == ["N is 2"]
    assert "2 is not 0" in trace.all("#candidates li")[0]
    assert (trace.all("#form span"), trace.all("#pattern span")) == (["f", "2"], ["f", "N"])


def test_the_keyboard_steps_and_folds(page):
    trace = page(FACTORIAL)
    assert trace.press(Keys.DOWN, Keys.DOWN) == "Step 3 of 8"
    assert trace.press("n") == "Step 7 of 8"
    assert trace.press(Keys.UP, "o") == "Step 3 of 8"
    trace.press(Keys.HOME, Keys.LEFT)
    assert len(trace.all(".row")) == 2
    assert trace.press("/", "N - 1", Keys.ENTER) == "Step 3 of 8"
    assert len(trace.all(".row")) == 8


def test_the_theme_changes(page, browser):
    trace = page("1 + 1")

    def background():
        return browser.find_element(By.TAG_NAME, "body").value_of_css_property("background-color")

    before = background()
    trace.press("t")
    assert background() != before


def test_text_from_the_program_stays_text(page, browser):
    markup = "</script><!--<img src=x onerror=document.title=1>"
    trace = page(f'length "{markup}"')
    assert markup in trace.all("#source")[0]
    assert (trace.all("img"), browser.title) == ([], "Trace of main.xl")


def test_a_long_run_is_cut_and_only_the_rows_in_view_exist(page):
    trace = page("N := 0\nloop N += 1")
    assert "cut after 100000 steps" in trace.all("#notice")[0]
    assert trace.press(Keys.END) == "Step 100000 of 100000"
    assert len(trace.all(".row")) < 60


def test_a_step_shows_the_whole_term_and_the_value_that_matched(page):
    trace = page("data sin(X)\nd(U * V) is d(U) + d(V)\nd X is 1\nof E is d(E)\nof(2 * (3 * 4))")
    trace.press(Keys.DOWN)
    assert trace.all("#form span") == ["d", "*", "2", "*", "3", "4"]
    trace.press(Keys.DOWN, Keys.DOWN)
    assert (trace.all("#before"), trace.all("#before mark")) == (["1 + d(3 * 4)"], ["d(3 * 4)"])
    assert trace.all("#after mark") == ["d(3) + d(4)"]


def test_the_slider_moves_through_the_output(page, browser):
    trace = page('print "é"\nprint "b"\nprint "c"\n')
    browser.execute_script("const s = document.getElementById('slider'); s.value = 1; s.oninput()")
    assert (trace.all("#position"), trace.all("#output"), trace.all("#output mark")) == (
        ["Step 2 of 3"],
        ["é\nb\n"],
        ["b\n"],
    )
    assert trace.all("#numbers") == ["1\n2\n3"]


def test_it_opens_at_the_failure_that_ends_the_run(page):
    trace = page("area R:real is R * R\ngo T:value is area(T)\ntry go(nil) catch 0\ngo(true)\nprint 1")
    assert trace.all("#source mark") == ["area(T)"]
    assert trace.all("#before mark") == ["area(true)"]
    assert "true is a boolean" in trace.all("#candidates li")[0]
    assert "The run fails" in trace.all("#notice")[0]


def test_deep_rows_stay_in_view(page, browser):
    trace = page("f 0 is 1 / 0\nf N:integer is 1 + f(N - 1)\nf 300")
    rows = browser.find_elements(By.CSS_SELECTOR, ".row")
    margins = {float(row.value_of_css_property("padding-left")[:-2]) for row in rows}
    assert len(margins) > 5 and max(margins) < 200
    assert "1 / 0" in trace.all(".row[aria-selected=true]")[0]
