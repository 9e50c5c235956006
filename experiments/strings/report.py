"""A string test's files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from roadside.common.outputs import Output
from roadside.experiments.report.spreadsheet import write_csv

_TABLES = ("cars", "traces", "frequencies")
FILES = ("string.png", *(f"{name}.csv" for name in _TABLES))


def write(output: Output, found: Mapping[str, Any]) -> None:
    with output.draft() as draft:
        for name in found.keys() & _TABLES:
            write_csv(draft / f"{name}.csv", pd.DataFrame(found[name]))
        _plot(found, draft / FILES[0])
        output.publish(draft, outdated=FILES)


def _plot(found: Mapping[str, Any], path: Path) -> None:
    from matplotlib import colormaps  # slow to import, and most tests draw nothing

    from roadside.experiments.report import charts

    traces, cars = found["traces"], len(found["cars"])
    colours = colormaps["viridis"](np.linspace(0, 0.9, cars))
    with charts.styled():
        figure = charts.new_figure(7.5 if "frequencies" in found else 5.5)
        speeds, gaps, *gains = figure.subplots(2 + ("frequencies" in found))
        for car, colour in enumerate(colours, start=1):
            label = f"Car {car}" if car in (1, cars) else "_"
            speeds.plot("time_s", f"speed_{car}_mps", data=traces, color=colour, label=label)
            if car > 1:
                gaps.plot("time_s", f"gap_{car}_m", data=traces, color=colour)
        speeds.set(ylabel="Speed (m/s)", title=f"Amplification {found['amplification']:.3f}")
        speeds.legend()
        gaps.set(xlabel="Time (s)", ylabel="Gap (m)")
        for axes in gains:
            axes.semilogx(
                "period_s", "amplification", "o-", data=pd.DataFrame(found["frequencies"])
            )
            axes.axhline(1, color=charts.GREY, linestyle=":")
            axes.xaxis.set_major_formatter("{x:g}")
            axes.set(xlabel="Period (s)", ylabel="Last car's swing over the first's")
        figure.savefig(path, dpi=120)
