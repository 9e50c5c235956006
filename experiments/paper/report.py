"""The study as one page."""

from collections.abc import Mapping, Sequence

from roadside.experiments.paper import examples, published, tables
from roadside.experiments.paper.cases import TOP_GAIN, scaled
from roadside.experiments.paper.published import CONTROLS, GAINS
from roadside.experiments.paper.runs import Runs
from roadside.experiments.paper.sheet import Sheet
from roadside.experiments.paper.verdicts import RULES, Judgement, Outcome
from roadside.experiments.report.charts import GREY, PALETTE
from roadside.experiments.report.page import Page, Tone
from roadside.networks.hcm.volumes import demand_vph
from roadside.networks.importers.remarks import counted

_TONES: dict[Outcome, Tone] = {"holds": "good", "holds in part": "warning", "fails": "bad"}
_PLOTTED_GAINS = (1.5, TOP_GAIN)
_SMOOTHED_SAMPLES = 72  # six minutes
_UNFOLDED_ROWS = 30


def build_page(
    runs: Runs,
    sheets: Mapping[str, Sheet],
    verdicts: Sequence[Judgement],
    differences: Sequence[str],
) -> Page:
    network, scenario = runs.network, runs.network.scenario
    page = Page(
        f"The paper's case study on {scenario.name}",
        f"{counted(len(scenario.signals), 'signal')}, "
        f"{counted(len(network.movements), 'movement')}, "
        f"{demand_vph(network):,.0f} vph. {counted(runs.seeds, 'seed')} of "
        f"{scenario.duration_s:,g} s for each case; ± is a 95% interval over seeds.",
        scenario.credit,
    )
    page.text(
        f"{published.CITATION}, predict what follows when platoons multiply every saturation flow "
        "by a gain and demand grows as much. These runs keep to their point-queue model: infinite "
        "storage, their rule for lost time and no warm-up, unless a table says otherwise. MP4 and "
        "MP6 are max pressure with four and six decisions a cycle."
    )
    page.heading("The three predictions")
    for number, (prediction, outcome, evidence) in enumerate(verdicts, start=1):
        page.note(_unbroken(evidence), _TONES[outcome], title=f"{number}. {prediction}: {outcome}.")
    _plot_scaling(page, runs)
    page.text(RULES)
    page.heading("Differences from the paper")
    page.bullets(map(_unbroken, differences))

    page.heading("Queues")
    _show(page, sheets["table1"])
    page.text(
        "A run starts empty, so even a stable one's throughput is a little under its demand. The "
        "paper's ratios are worked out from its sums; those that it prints differ by up to 0.05."
    )
    _plot_queues(page, runs)
    page.heading("Delays at one intersection")
    same = tables.is_the_papers(network)
    page.text(
        "Node 10003 is the paper's intersection 103."
        if same
        else "This is the busiest signal. The paper's figures are for its own intersection 103."
    )
    _show(page, sheets["table2"])
    if not same:
        _show(page, tables.papers_table_2(), folded=True)
    _show(page, sheets["table3"])

    page.heading("A shorter cycle")
    page.text(
        "The paper's rule spreads a cycle's all-red time over MP4's or MP6's slots, so switching "
        "more often is free. A shorter fixed cycle loses the same time more often. With real "
        "clearances every switch costs a yellow and a red; in the last row, spare gain pays for it."
    )
    _show(page, sheets["shorter_cycle"])
    page.heading("Finite storage")
    page.text(
        "Longer queues need room. In the paper's example, red and green take half the cycle each, "
        "and arrivals that find the queue full are lost."
    )
    _plot_storage(page)
    _show(page, sheets["storage_example"])
    _show(page, sheets["finite_storage"])
    page.text("Gridlock is a ring of full links whose vehicles all wait for one another.")
    page.heading("The queueing models")
    _show(page, sheets["models"])
    return page


def _unbroken(text: str) -> str:
    return text.replace(" ± ", "\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}")


def _show(page: Page, sheet: Sheet, *, folded: bool = False) -> None:
    folded = folded or len(sheet.rows) > _UNFOLDED_ROWS
    page.table(sheet.shown(), sheet.caption, labels=sheet.labels, folded=folded)


def _plot_scaling(page: Page, runs: Runs) -> None:
    caption = "The sum of queues, as a multiple of that at gain 1"
    with page.figure(caption, columns=len(CONTROLS), height_in=2.7, share_y=True) as panels:
        for axes, (control, name), colour in zip(panels, CONTROLS.items(), PALETTE, strict=False):
            ours = [runs.over_gain_1(scaled(control, gain), "queue_sum") for gain in GAINS]
            stated = [published.queue_ratio(gain, control) for gain in GAINS]
            axes.plot(GAINS, GAINS, "--", color=GREY, linewidth=1, label="Predicted")
            axes.plot(GAINS, stated, "ks", fillstyle="none", label="Paper")
            means, spreads = [ratio.mean for ratio in ours], [ratio.half_width for ratio in ours]
            axes.errorbar(GAINS, means, spreads, fmt="o-", color=colour, capsize=3, label="Ours")
            axes.set(title=name, xlabel="Gain", xticks=GAINS)
            axes.legend()


def _plot_queues(page: Page, runs: Runs) -> None:
    caption = "The sum of queues over time, for the first seed. Bold lines are six-minute means"
    with page.figure(caption, columns=2, height_in=3.4, share_y=True, raster=True) as panels:
        for axes, gain in zip(panels, _PLOTTED_GAINS, strict=True):
            for (control, name), colour in zip(CONTROLS.items(), PALETTE, strict=False):
                sums = runs.measured[scaled(control, gain)][0].queue_sums
                minutes = sums.index / 60
                smoothed = sums.rolling(_SMOOTHED_SAMPLES, center=True).mean()
                axes.plot(minutes, sums, color=colour, linewidth=0.4, alpha=0.25)
                axes.plot(minutes, smoothed, color=colour, label=name, zorder=3)
            axes.set(title=f"Gain {gain:g}", xlabel="Minutes")
            axes.margins(x=0)
        panels[0].set(ylabel="Vehicles", ylim=(0, None))
        panels[0].legend(loc="upper left", ncols=len(CONTROLS))


def _plot_storage(page: Page) -> None:
    paths = examples.storage_trajectories()
    with page.figure(
        "The example's queue", columns=len(paths), height_in=2.2, share_y=True
    ) as panels:
        for axes, (name, path) in zip(panels, paths.items(), strict=True):
            axes.axhline(examples.STORAGE_VEH, color=GREY, linestyle="--", label="Storage")
            axes.plot(path.times_s, path.queues_veh[:, 0])
            axes.set(title=name, xlabel="Time")
        panels[0].set(ylabel="Vehicles")
        panels[0].legend(loc="upper right", bbox_to_anchor=(1, 0.93))
