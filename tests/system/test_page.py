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
            subprocess.run(command, cwd=folder, stdout=out, stderr=subprocess.DEVNULL, check=True)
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
