"""`obs view` as a process, and its page in Chromium."""

import shutil
import subprocess
import time
from contextlib import contextmanager

import pytest
from selenium import webdriver
from selenium.webdriver.common.action_chains import ActionChains
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin

from tests.support import environment

PATIENCE = 60
_MODEL = "const model = name => [...Bokeh.documents[0].roots()[0].references()].find(m => m.name === name);"
_TEXT = """
const text = node => node.nodeType === 3 ? node.data : node.tagName === 'STYLE' || node.tagName === 'SCRIPT' ? ''
    : [...(node.shadowRoot ?? node).childNodes].map(text).join('');
return text(document.body);
"""
_PLACE = """
const view = Bokeh.index.find_one(model('panel')), [x, y] = arguments;
view.el.scrollIntoView({block: 'center'});
const box = view.canvas_view.events_el.getBoundingClientRect();
return [Math.round(box.left + view.frame.x_scale.compute(x)), Math.round(box.top + view.frame.y_scale.compute(y))];
"""


def start_chromium():
    browser, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (browser and driver):
        pytest.skip("install chromium and chromium-driver")
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    # No name is looked up, which also shows that the page needs no network.
    offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    for argument in (
        "--headless=new",
        "--no-sandbox",
        "--disable-dev-shm-usage",
        "--no-proxy-server",
        offline,
    ):
        options.add_argument(argument)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


@contextmanager
def viewing(*arguments):
    """The running process, with the `address` that it printed."""
    command = ["obs", "view", "--port", "0", *map(str, arguments)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=environment(), text=True, **pipes) as process:
        try:
            process.address = process.stdout.readline().strip()
            assert process.address.startswith("http://"), process.stderr.read()
            yield process
        finally:
            process.terminate()
            process.errors = process.stderr.read()
    assert process.returncode == 0 and "error" not in process.errors, process.errors


class Page:
    def __init__(self, driver, address, width=1200):
        self.driver = driver
        metrics = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        driver.get("about:blank")
        driver.get_log("browser")
        driver.get(address)
        self.wait_for(lambda: driver.execute_script("return window.Bokeh?.documents[0]?.is_idle"))

    def run(self, script, *arguments):
        return self.driver.execute_script(_MODEL + script, *arguments)

    def wait_for(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not (found := condition()):
            assert time.monotonic() < deadline, f"it never happened; the page says: {self.text}"
            time.sleep(0.02)
        return found

    @property
    def text(self):
        return self.run(_TEXT)

    def wait_for_text(self, words):
        self.wait_for(lambda: words in self.text)

    @property
    def errors(self):
        return [entry["message"] for entry in self.driver.get_log("browser") if entry["level"] == "SEVERE"]

    def column(self, name):
        """Of the first panel's data."""
        return self.run(
            "return Array.from(model('values').data[arguments[0]], x => isNaN(x) ? null : x)", name
        )

    def choose(self, name, value):
        self.run("model(arguments[0]).value = arguments[1]", name, value)

    def press(self, name):
        self.run("Bokeh.index.find_one(model(arguments[0])).button_el.click()", name)

    def point(self, milliseconds, y, click=False):
        """At a place in the first panel."""
        actions = ActionChains(self.driver, duration=0)
        actions.w3c_actions.pointer_action.move_to_location(*self.run(_PLACE, milliseconds, y))
        (actions.click() if click else actions).perform()

    def turn_wheel(self, milliseconds, y, turns):
        origin = ScrollOrigin.from_viewport(*self.run(_PLACE, milliseconds, y))
        for _ in range(turns):
            ActionChains(self.driver, duration=0).scroll_from_origin(origin, 0, -400).perform()
