"""The HTML report of one run."""

from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from roadside.experiments.report import charts
from roadside.experiments.report.charts import GREEN, GREY, PALETTE, RED, YELLOW_LIGHT
from roadside.experiments.report.page import Headline, Page
from roadside.experiments.report.tables import add_assumptions, add_performance, add_settings
from roadside.experiments.results.performance import KEYS
from roadside.experiments.results.result import Result
from roadside.experiments.results.summary_text import cautions, describe, figure_rows
from roadside.experiments.results.time_space import TimeSpace
from roadside.networks.scenario import Scenario
from roadside.networks.units import LengthUnit
from roadside.traffic.engine import PERMITTED, YELLOW

_MODES = (("Human", GREY), ("ACC, or CACC alone", PALETTE[4]), ("CACC platoon", PALETTE[0]))
_EVENT_HEADINGS = {"time_s": "Time (s)", "signal": "Signal", "kind": "Kind", "cause": "Cause"}


def write_run_report(
    path: Path, result: Result, scenario: Scenario, diagram: TimeSpace | None, units: LengthUnit
) -> None:
    summary = result.summary
    page = Page(summary["scenario"], describe(summary), scenario.credit)
    for caution in cautions(summary, result.movements):
        page.note(caution, "warning")
    rows = figure_rows(summary)
    page.headlines(Headline(*row) for row in rows[:4])
    add_performance(page, {level: getattr(result, level) for level in KEYS}, units)
    if listed := summary["events"]["listed"]:
        page.heading("Events")
        caption = f"{len(listed):,} of {sum(summary['events']['counts'].values()):,}"
        events = pd.DataFrame(listed, columns=list(_EVENT_HEADINGS))
        events = events.rename(columns=_EVENT_HEADINGS)
        page.table(events.fillna(""), caption, folded=len(listed) > 24)
    if summary["safety"]:
        _add_near_misses(page, summary)
    if diagram and len(diagram.snapshots) > 1:
        page.heading("Time-space diagram")
        caption = f"The end of the run, from link {diagram.links[0]} to link {diagram.links[-1]}."
        with page.figure(caption, height_in=6, raster=True) as (axes,):
            _draw_time_space(axes, diagram, units)
    if len(result.series) > 1:
        page.heading("Queues over time")
        caption = "Vehicles in queues, and those that wait to enter the network."
        if summary["warmup_s"]:
            caption += " The shaded part is the warm-up, which no mean includes."
        with page.figure(caption) as (axes,):
            _draw_queues(axes, result.series, summary["warmup_s"])
    page.heading("This run")
    page.table(pd.DataFrame(rows[4:], columns=["Figure", "Value", ""]))
    add_settings(page, {"version": summary["version"], **summary["settings"]}, "Options", "Option")
    add_assumptions(page, scenario, summary["preset"])
    page.write(path)


def _add_near_misses(page: Page, summary: dict[str, Any]) -> None:
    page.heading("Near misses and platoons")
    rows = [
        (junction, kind, counts["ttc_conflicts"], counts["pet_conflicts"])
        for junction, own in summary["safety"]["by_junction"].items()
        for kind, counts in own["by_kind"].items()
        if any(counts.values())
    ]
    if rows:
        table = pd.DataFrame(rows, columns=["Junction", "Driver", "TTC conflicts", "PET conflicts"])
        page.table(table, "For the driver who follows or gives way", folded=len(rows) > 24)
    sizes = pd.DataFrame(summary["platoon_sizes"].items(), columns=["Size", "Platoons"])
    page.table(sizes, "At the stop lines of signals", folded=True)


def _draw_queues(axes: Axes, series: pd.DataFrame, warmup_s: float) -> None:
    minutes = series["time_s"] / 60
    axes.axvspan(0, warmup_s / 60, color=GREY, alpha=0.12, linewidth=0)
    axes.plot(minutes, series["queue_sum"], label="Queued at junctions", linewidth=1)
    axes.plot(minutes, series["waiting_to_enter"], label="Waiting to enter")
    axes.set(xlabel="Time (min)", ylabel="Vehicles", xlim=(0, minutes.iloc[-1]), ylim=(0, None))
    axes.legend(loc="upper left")


def _draw_time_space(axes: Axes, diagram: TimeSpace, units: LengthUnit) -> None:
    strokes, modes = [], []
    for before, after in pairwise(diagram.snapshots):
        _, was, now = np.intersect1d(before.ids, after.ids, return_indices=True)
        stroke = np.empty((len(now), 2, 2))
        stroke[:, :, 0] = before.time_s, after.time_s
        stroke[:, 0, 1], stroke[:, 1, 1] = before.distances_m[was], after.distances_m[now]
        forward = stroke[:, 1, 1] >= stroke[:, 0, 1]  # on a ring, the road ends where it starts
        strokes.append(stroke[forward])
        modes.append(after.modes[now][forward])
    colours = np.array([colour for _, colour in _MODES])[np.concatenate(modes)]
    axes.add_collection(LineCollection(list(np.concatenate(strokes)), colors=colours, lw=0.45))

    times_s = np.array([snapshot.time_s for snapshot in diagram.snapshots])
    lines = diagram.stop_lines
    for index, line in enumerate(lines):
        lights = np.array([snapshot.lights[index] for snapshot in diagram.snapshots])[:-1]
        bands = np.where(lights >= PERMITTED, GREEN, np.where(lights == YELLOW, YELLOW_LIGHT, RED))
        axes.hlines([line.distance_m] * len(bands), times_s[:-1], times_s[1:], list(bands), lw=3)
    signals = axes.secondary_yaxis("right")
    signals.set_yticks([line.distance_m for line in lines], [line.node[:16] for line in lines])
    signals.set_ylabel("Signal")
    axes.set(xlim=(times_s[0], times_s[-1]), ylim=(0, diagram.length_m), xlabel="Time (s)")
    charts.label_distances(axes, units)
    axes.grid(False)
    keys = [Line2D([], [], color=colour, label=name) for name, colour in _MODES]
    axes.legend(handles=keys, ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
