"""Retakes serve.png from the page as it opens: python docs/images/take_serve.py"""

import io
import sys
from pathlib import Path

from PIL import Image

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parents[1] / "tests"))

from support.browser import Server, Tab, chromium  # noqa: E402

with Server() as server, chromium() as browser:
    tab = Tab(browser, server.url, 1366, 768)
    tab.until("time > 514")  # the main road's queues are moving off
    Image.open(io.BytesIO(tab.page.screenshot())).save(HERE / "serve.png", optimize=True)
