"""The playground, as examples/playground/build has made it, in headless Chromium."""

import functools
import http.server
import pathlib
import threading
import urllib.parse

import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select, WebDriverWait

ROOT = pathlib.Path(__file__).parents[2]


@pytest.fixture(scope="module")
def address():
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=ROOT / "target" / "playground")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


class Playground:
    def __init__(self, browser, address):
        self.browser = browser
        browser.get("about:blank")
        browser.get(address)

    def find(self, selector):
        return WebDriverWait(self.browser, 30).until(lambda _: self.browser.find_element(By.CSS_SELECTOR, selector))

    def text(self, selector):
        return self.find(selector).get_attribute("textContent")

    def wait(self, condition):
        WebDriverWait(self.browser, 60, 0.05).until(lambda _: condition())

    def result(self):
        self.wait(lambda: self.text("#status") != "Running…")
        return self.text("#text")

    def do(self, command):
        self.find(f"#{command}").click()
        return self.result()


@pytest.fixture
def playground(browser, address):
    yield lambda **fields: Playground(browser, f"{address}#{urllib.parse.urlencode(fields)}")
    browser.switch_to.default_content()
    assert browser.get_log("browser") == []
    fetched = browser.execute_script("return performance.getEntriesByType('resource').map((one) => one.name)")
    assert all(name.startswith(address) for name in fetched)


def test_each_example_of_the_menu_runs(playground):
    page = playground()
    assert page.do("run") == "fib(10) is 55\n"
    menu = Select(page.find("#examples"))
    for index in range(1, len(menu.options)):
        menu.select_by_index(index)
        assert page.result() and page.text("#error") == ""
        for command, field in (("reduce", "#term"), ("search", "#rules")):
            if page.find(field).get_attribute("value"):
                page.do(command)
                assert page.text("#error") == ""


def test_typing_gives_colours_findings_and_an_address_to_share(playground, browser):
    page = playground(program='print "😀", 1')
    assert page.text("#editor .text") == '"😀"'
    page.find(".cm-content").click()
    ActionChains(browser).send_keys(Keys.END, " + len(list(2))").perform()
    assert page.text(".cm-lintRange-error").startswith("len")
    ActionChains(browser).move_to_element(page.find(".cm-lintRange-error")).perform()
    page.find(".cm-diagnosticAction").click()
    page.wait(lambda: "length" in browser.current_url)
    assert Playground(browser, browser.current_url).do("run") == "😀2\n"


def test_what_a_program_prints_stays_text(playground, browser):
    markup = "<img src=x onerror=document.title=1></script>"
    assert playground(program=f'print "{markup}"').do("run") == markup + "\n"
    assert browser.find_elements(By.CSS_SELECTOR, "#text img") == []


def test_stop_ends_an_endless_run_and_keeps_its_output(playground):
    page = playground(program='print "started"\nloop nil', term="1 + 2")
    page.find("#run").click()
    page.wait(lambda: page.text("#output") == "started\n")
    assert (page.do("stop"), page.text("#status")) == ("started\n", "Stopped.")
    assert page.do("reduce").endswith("\n3\n")


@pytest.mark.parametrize(
    ("program", "command", "cause"),
    [
        ("f N:integer is 1 + f(N + 1)\nf 0", "run", "deep"),
        ("f N:integer is 1 + f(N + 1)\nf 0", "context", "deep"),
        ("(" * 9000 + "1" + ")" * 9000 + " / 0", "run", "error"),
        ('T := "a"\nloop { T := T & T; print length(T) }', "run", "memory"),
        ("loop print 1..9", "run", "1 MB"),
        ('use XL.IO\nread_file("a")', "run", "sandbox"),
    ],
    ids=["recursion", "context", "nesting", "memory", "output", "file"],
)
def test_a_limit_is_an_error_and_the_page_goes_on(playground, program, command, cause):
    page = playground(program=program)
    page.do(command)
    assert cause in page.text("#error")
    Select(page.find("#examples")).select_by_index(1)
    assert page.result() == "fib(10) is 55\n"


def test_recursion_goes_deep(playground):
    assert playground(program="f 0 is 0\nf N:integer is 1 + f(N - 1)\nprint f(400)").do("run") == "400\n"


def test_the_context_the_trace_and_the_graph(playground, browser):
    program = "use XL.REWRITE\nuse XL.TIME\nR is rules { a -> b; b -> c }\nYear := today.year > 2000\n"
    page = playground(program=program, term="a", rules="R")
    assert "Year := true" in page.do("context")
    for command, selector in [("trace", ".row"), ("search", ".box")] * 2:
        page.do(command)
        browser.switch_to.frame(page.find("#page"))
        page.wait(page.find(selector).is_displayed)
        browser.switch_to.default_content()


def test_it_fits_a_phone(playground, browser):
    metrics = {"width": 375, "height": 700, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    page = playground()
    page.do("run")
    size = browser.execute_script("return [document.body.scrollWidth, document.body.scrollHeight]")
    heights = [page.find(pane).size["height"] for pane in ("#editor", "#result")]
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert size == [375, 700] and min(heights) > 200
