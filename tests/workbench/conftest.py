"""A `pipe view` on a folder of its own, and a Chromium that works its page as a user would."""

import http.client
import json
import shutil
import signal
import subprocess
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

OFFLINE = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
# These tests are not timed, and a loaded machine must pass them.
PATIENCE_MS = 120_000
expect.set_options(timeout=PATIENCE_MS)


class Workbench:
    """The server, and the page that shows it."""

    def __init__(self, context, folder: Path, words: tuple[str, ...]):
        self.folder, self.context, self.errors = folder, context, []
        self.server = subprocess.Popen(
            ["pipe", "view", *words], cwd=folder, stdout=subprocess.PIPE, text=True
        )
        self.address = self.server.stdout.readline().strip()
        self.page = self.tab()

    def tab(self):
        page = self.context.new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: self.errors.append(error))
        page.goto(self.address)
        return page

    def stop(self):
        self.server.send_signal(signal.SIGINT)
        assert self.server.wait(60) == 0

    def request(self, method, path, body=None, **headers):
        """The status and the body, for a path below the token unless it begins with a slash."""
        url = urlsplit(self.address)
        connection = http.client.HTTPConnection(url.netloc, timeout=120)
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        whole = path if path.startswith("/") else url.path + path
        connection.request(method, whole, body, {"content-type": "application/json", **headers})
        response = connection.getresponse()
        return response.status, response.read()

    def ask(self, name, /, **question):
        status, body = self.request("POST", "ask", json.dumps({"ask": name, **question}))
        return json.loads(body) if status == 200 else body.decode()

    def point(self, column, row):
        """Where a place of the image is on the screen."""
        self.page.locator("#image").scroll_into_view_if_needed()
        box = self.page.locator("#image").bounding_box()
        script = "async (place) => (await import('./page/viewer.js')).toScreen(place)"
        x, y = self.page.evaluate(script, [column, row])
        return box["x"] + x, box["y"] + y

    def readout(self, column, row):
        self.page.mouse.move(*self.point(column, row))
        return self.page.locator("#readout")

    def click(self, column, row):
        self.page.mouse.click(*self.point(column, row))

    def drag(self, tool, start, end):
        self.press(tool)
        self.page.mouse.move(*self.point(*start))
        self.page.mouse.down()
        self.page.mouse.move(*self.point(*end), steps=3)
        self.page.mouse.up()

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def field(self, name):
        return self.page.locator(f"#form [name={name}]")

    def sql(self, run, query):
        words = ["pipe", "sql", run, query, "--format=json"]
        return json.loads(subprocess.check_output(words, cwd=self.folder))


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "lab").mkdir()
    return tmp_path / "lab"


@pytest.fixture
def view(browser, folder):
    """Starts `pipe view` with some words. No script of its page may fail."""
    context, started = browser.new_context(viewport={"width": 1500, "height": 1100}), []

    def start(*words):
        started.append(Workbench(context, folder, words))
        return started[-1]

    yield start
    context.close()
    for bench in started:
        if bench.server.poll() is None:
            bench.stop()
        assert not bench.errors
