import base64
import re
from xml.etree import ElementTree

import pandas as pd

from roadside.experiments.report.page import Headline, Page

AWKWARD = "<b>5th & Main</b> $\\frac$ {{ 7*7 }} 中山路"


def test_text_is_never_markup():
    page = Page(AWKWARD, AWKWARD)
    page.heading(AWKWARD)
    page.text(AWKWARD)
    page.note(AWKWARD, title=AWKWARD)
    page.bullets([AWKWARD])
    page.headlines([Headline(AWKWARD, AWKWARD, AWKWARD)])
    page.table(pd.DataFrame({AWKWARD: [AWKWARD]}), AWKWARD)
    html = page.html()
    assert "<b>" not in html
    assert html.count("&lt;b&gt;5th &amp; Main&lt;/b&gt; $\\frac$ {{ 7*7 }} 中山路") == 14


def test_a_figure_is_embedded_and_shows_labels_as_typed(recwarn):
    page = Page("Figure")
    with page.figure("Queues") as (axes,):
        axes.bar([AWKWARD, "bell\x07"], [1, 2])
    (encoded,) = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page.html())
    assert AWKWARD in ElementTree.fromstring(base64.b64decode(encoded)).itertext()
    assert not [w for w in recwarn if "Glyph" in str(w.message)]


def test_a_table_formats_numbers_and_says_what_it_left_out(tmp_path):
    frame = pd.DataFrame({"trips": [12345, 2, 3], "delay": [1.26, None, 0], "share": [0.25] * 3})
    page = Page("Table")
    page.table(frame, formats={"share": ".0%"}, max_rows=2)
    page.write(tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text("utf-8")
    assert re.findall(r"<td[^>]*>([^<]*)", html) == ["12,345", "1.3", "25%", "2", "–", "25%"]
    assert "1 more rows" in html
