"""`roadside serve` as a user starts it, and the system's Chromium to look at it with.

with Server("arterial") as server, chromium() as browser:
    tab = Tab(browser, server.url)
"""

import json
import os
import re
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from support.data import unavailable
from support.mosquitto import free_port, wait_until
from support.page import RECORD_TEXTS

TIMEOUT_S = 120

expect.set_options(timeout=1000 * TIMEOUT_S)


@contextmanager
def chromium():
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        unavailable("chromium is not installed")
    with sync_playwright() as playwright:
        yield Browser(playwright.chromium.launch(executable_path=path, args=["--disable-gpu"]))


class Browser:
    """Lends pages again once their tabs close: a first load costs several times a later one."""

    def __init__(self, chromium):
        self._chromium = chromium
        self._spare = {False: [], True: []}

    @contextmanager
    def page(self, records_texts):
        if spare := self._spare[records_texts]:
            page = spare.pop()
        else:
            page = self._chromium.new_page()
            page.set_default_timeout(1000 * TIMEOUT_S)
            page.add_init_script(RECORD_TEXTS if records_texts else "")
        yield page
        page.goto("about:blank")  # as a user leaves: the page gets to tell the server
        spare.append(page)


class Server:
    """Serves on a free port inside `with`. `url` is the page's, and `broker` the broker's."""

    def __init__(self, *arguments):
        self._command = [sys.executable, "-m", "roadside", "serve", "--port", "0", *arguments]

    def __enter__(self):
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name, "log")
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                self._command,
                stdout=log,
                stderr=log,
            )
        try:
            self.url = wait_until(self._announced_url, "the server to start", 2 * TIMEOUT_S)
            self.broker = re.search(r"mqtts?://[^\s,]+", self.output)[0]
        except BaseException:
            self.__exit__()
            raise
        return self

    def _announced_url(self):
        assert self.process.poll() is None, self.output
        found = re.search(r"Roadside is at (\S+) ", self.output)
        return found and found[1]

    @property
    def output(self):
        return self._log.read_text()

    def interrupt(self):
        """Ctrl-C. Returns the exit status."""
        self.process.send_signal(signal.SIGINT)
        return self.process.wait(TIMEOUT_S)

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self._folder.cleanup()


class Tab:
    """An open page. `errors` holds what its console complained of, and `urls` all it asked for.

    `start` does to the page what it takes to bring up the dashboard.
    """

    def __init__(self, browser, url, width=1280, height=720, start=None, records_texts=False):
        self.errors, self.urls = [], []
        self._closing = ExitStack()
        self.page = page = self._closing.enter_context(browser.page(records_texts))
        page.set_viewport_size({"width": width, "height": height})
        listeners = {
            "console": lambda said: said.type == "error" and self.errors.append(said.text),
            "pageerror": lambda error: self.errors.append(str(error)),
            "request": lambda request: self.urls.append(request.url),
            "websocket": lambda socket: self.urls.append(socket.url),
        }
        for event, listener in listeners.items():
            page.on(event, listener)
            self._closing.callback(page.remove_listener, event, listener)
        page.goto(url)
        if start:
            start(page)
        self.play_button = page.get_by_label("Play or pause")
        self.until("frames > 0")
        # On a very busy machine, the page gets over this by loading again.
        self.errors[:] = [error for error in self.errors if "Failed to initialize" not in error]

    def until(self, condition):
        """Wait for a JavaScript condition on `time`, and on the `frames` and `runs` shown."""
        self.page.wait_for_function(
            f"({_STATE})(({{time, frames, runs}}) => {condition})", polling=50
        )

    @property
    def state(self):
        return self.page.evaluate(f"({_STATE})((state) => state)")

    def await_warm_up(self, timeout_s=TIMEOUT_S):
        """Returns the time on the clock."""
        expect(self.page.locator(".rs-traffic")).to_contain_text("messages")
        notice = self.page.locator(".rs-notice")
        expect(notice).not_to_contain_text("Warming up", timeout=1000 * timeout_s)
        return self.state["time"]

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def pause(self):
        """Returns the time at which the clock has come to rest."""
        expect(self.play_button).to_have_text("❚❚")
        self.play_button.click()
        expect(self.play_button).to_have_text("▶")
        while True:
            expect(self.page.get_by_role("timer")).to_have_attribute("aria-busy", "false")
            before = self.state
            self.page.wait_for_timeout(1500)
            if self.state == before:
                return before["time"]

    def close(self):
        """It may be called twice."""
        self._closing.close()


_STATE = """(judge) => {
    const clock = document.querySelector(".rs-clock");
    if (!clock) return false;
    const { frames, runs } = document.querySelector(".rs-dashboard").dataset;
    const time = clock.textContent.split(":").reduce((sum, part) => 60 * sum + Number(part), 0);
    return judge({ time, frames: Number(frames), runs: Number(runs) });
}"""


@contextmanager
def jupyter_lab(folder, code):
    """JupyterLab on loopback, with its files in `folder`. Gives the URL of a one-cell notebook."""
    cell = {"cell_type": "code", "source": code, "metadata": {}, "outputs": [], "id": "a"}
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python"}}
    notebook = {"nbformat": 4, "nbformat_minor": 5, "metadata": kernel}
    (folder / "a.ipynb").write_text(
        json.dumps(notebook | {"cells": [cell | {"execution_count": None}]})
    )
    port, token = free_port(), secrets.token_hex()
    names = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    flags = ["--no-browser", "--allow-root", "--ip=127.0.0.1", f"--port={port}"]
    # None of these may look outside the machine.
    flags += ["--LabApp.news_url=", "--LabApp.extension_manager=readonly"]
    flags += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    with (folder / "log").open("w") as log:
        lab = subprocess.Popen(
            [sys.executable, "-m", "jupyterlab", *flags],
            cwd=folder,
            env=os.environ | {"JUPYTER_TOKEN": token} | {n: str(folder / n) for n in names},
            stdout=log,
            stderr=log,
        )
    try:
        wait_until(lambda: "is running at" in (folder / "log").read_text(), "JupyterLab", TIMEOUT_S)
        yield f"http://127.0.0.1:{port}/doc/tree/a.ipynb?token={token}"
    finally:
        lab.terminate()
        lab.wait(TIMEOUT_S)
