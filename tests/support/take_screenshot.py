"""Retakes the README's picture. In `tests/`: python -m support.take_screenshot"""

import io

from PIL import Image

from support.browser import Server, Tab, chromium
from support.data import ROOT

with Server() as server, chromium() as browser:
    tab = Tab(browser, server.url, 1366, 768)
    tab.until("time > 514")  # the main road's queues are moving off
    picture = Image.open(io.BytesIO(tab.page.screenshot()))
    picture.save(ROOT / "docs" / "images" / "serve.png", optimize=True)
