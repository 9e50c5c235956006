"""Retakes the docs' pictures of the page. In `tests/`: python -m support.take_screenshot"""

import io

from PIL import Image

from support.browser import Server, Tab, chromium
from support.data import ROOT


def save(tab, name):
    picture = Image.open(io.BytesIO(tab.page.screenshot()))
    picture.save(ROOT / "docs" / "images" / name, optimize=True)


with Server() as server, chromium() as browser:
    tab = Tab(browser, server.url, 1366, 768)
    tab.until("time > 514")  # the main road's queues are moving off
    save(tab, "serve.png")
    query = "demand=1&cacc=0&control=actuated&against.control=fixed&panel=timing&view=all"
    tab = Tab(browser, f"{server.url}/?{query}", 1366, 768)
    tab.until("time > 524")
    save(tab, "serve-timing.png")
