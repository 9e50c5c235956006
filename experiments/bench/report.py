"""A verdict as an HTML page, and as JUnit XML."""

import json
import re
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from roadside.common.atomic import open_atomic
from roadside.experiments.bench.service import MARKS
from roadside.experiments.bench.verdict import (
    HEADINGS,
    Check,
    Verdict,
    as_json,
    headline,
    skips,
    table_rows,
)
from roadside.experiments.report.charts import GREEN, PALETTE, RED, YELLOW_LIGHT
from roadside.experiments.report.page import Page
from roadside.networks.scenario import Scenario

_COLOURS = {"F": PALETTE[3], "#": GREEN, "!": RED, "y": YELLOW_LIGHT, ".": "#f3e3e3"}
_NOT_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def write_report(verdict: Verdict, scenario: Scenario, folder: Path) -> None:
    with open_atomic(folder / "verdict.json") as file:
        file.write(json.dumps(as_json(verdict), indent=2) + "\n")
    page = Page(scenario.name, "A controller's test", scenario.credit)
    page.note(headline(verdict), "good" if verdict.passed else "bad")
    page.table(pd.DataFrame(table_rows(verdict), columns=list(HEADINGS)), labels=2)
    page.bullets(skips(verdict))
    for check in verdict.checks:
        if check.passed:
            continue
        page.heading(check.id)
        page.note(check.cause, "bad")
        if any(check.picture.values()):
            caption = (
                f"The lights and the calls of signal {check.signal}. The line marks the failure."
            )
            with page.figure(caption, height_in=1.2 + 0.22 * len(check.picture)) as (axes,):
                _draw(axes, check)
        if check.output:
            page.table(pd.DataFrame({"The program's last output": check.output.splitlines()}))
        page.text(f"To see it again: {check.again}")
        page.text(f"Or with no controller: {check.replay_line()}")
    page.write(folder / "report.html")


def _draw(axes: Axes, check: Check) -> None:
    rows = [[list(MARKS).index(mark) for mark in marks] for marks in check.picture.values()]
    start_s = check.picture_start_s
    axes.imshow(
        rows,
        ListedColormap([_COLOURS[mark] for mark in MARKS]),
        aspect="auto",
        interpolation="none",
        extent=(start_s, start_s + len(rows[0]), len(rows) - 0.5, -0.5),
        vmin=0,
        vmax=len(MARKS) - 1,
    )
    axes.hlines([row + 0.5 for row in range(len(rows))], *axes.get_xlim(), "white", linewidth=3)
    axes.axvline(check.time_s or 0.0, color="black")
    axes.set_yticks(range(len(rows)), list(check.picture))
    axes.set_xlabel("Time (s)")
    axes.grid(False)
    keys = [Patch(color=_COLOURS[mark], label=meaning) for mark, meaning in MARKS.items()]
    axes.legend(handles=keys, loc="lower left", bbox_to_anchor=(0, 1), ncols=len(keys))


def to_junit(verdict: Verdict, title: str) -> str:
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root,
        "testsuite",
        name=title,
        tests=str(len(verdict.checks) + len(verdict.skipped)),
        failures=str(sum(not check.passed for check in verdict.checks)),
        errors="0",
        skipped=str(len(verdict.skipped)),
        time=f"{sum(check.wall_s for check in verdict.checks):.3f}",
    )
    for check in verdict.checks:
        names = {"classname": title, "name": check.id, "time": f"{check.wall_s:.3f}"}
        case = ElementTree.SubElement(suite, "testcase", names)
        if not check.passed:
            failure = ElementTree.SubElement(
                case, "failure", type=check.code or "", message=check.cause
            )
            failure.text = check.account()
    for name, why in verdict.skipped.items():
        case = ElementTree.SubElement(suite, "testcase", classname=title, name=name, time="0")
        ElementTree.SubElement(case, "skipped", message=why)
    ElementTree.indent(root)
    text = _NOT_XML.sub(" ", ElementTree.tostring(root, "unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'
