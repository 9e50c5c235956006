"""Whether the runs bear out the paper's three predictions."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from roadside.experiments.paper import cases
from roadside.experiments.paper.cases import SPEED_UP, TOP_GAIN, scaled
from roadside.experiments.paper.published import CONTROLS, GAINS
from roadside.experiments.paper.runs import Figure, Runs

Outcome = Literal["holds", "holds in part", "fails"]

# The paper calls its Table 1 a confirmation, and that is up to 16% off its predictions.
TOLERANCE = 0.2
THROUGHPUT_TOLERANCE = 0.05
GROWTH_LIMIT = 0.1

RULES = (
    f"Prediction 1 holds for a control if throughput is within {THROUGHPUT_TOLERANCE:.0%} of the "
    f"gain times that at gain 1, and queues have settled: averaged over the gains, they are under "
    f"{GROWTH_LIMIT:.0%} longer in a run's last third than in its middle third. Predictions 2 and "
    f"3 hold if each mean ratio is within {TOLERANCE:.0%} of the predicted one; the paper's own "
    "Table 1 is up to 16% off."
)


class Judgement(NamedTuple):
    prediction: str
    outcome: Outcome
    evidence: str


def verdicts(runs: Runs) -> list[Judgement]:
    return [_throughput(runs), _queues(runs), _switching(runs)]


def _throughput(runs: Runs) -> Judgement:
    carried = {c: _follows(runs, c, "throughput_vph", 1, THROUGHPUT_TOLERANCE) for c in CONTROLS}
    growth = {
        control: np.mean([runs.mean(scaled(control, gain), "growth").mean for gain in GAINS]) - 1
        for control in CONTROLS
    }
    settled = {control: bool(growth[control] < GROWTH_LIMIT) for control in CONTROLS}
    evidence = f"At gain {TOP_GAIN:g}, throughput is {_at_top(runs, 'throughput_vph')}. "
    if growing := [f"{CONTROLS[c]} ({growth[c]:+.0%})" for c in CONTROLS if not settled[c]]:
        evidence += (
            f"Queues are still growing in the last third under {' and '.join(growing)}, so these "
            "runs do not show that the demand is served there."
        )
    else:
        evidence += "Queues settle under every control."
    outcome = _outcome(carried[control] and settled[control] for control in CONTROLS)
    return Judgement("Throughput grows with the gain", outcome, evidence + _missed(carried))


def _queues(runs: Runs) -> Judgement:
    held = {
        control: _follows(runs, control, "queue_sum", 1, TOLERANCE)
        and _follows(runs, control, "delay_s", 0, TOLERANCE)
        for control in CONTROLS
    }
    evidence = (
        f"At gain {TOP_GAIN:g}, the sum of queues is {_at_top(runs, 'queue_sum')}. "
        f"A trip's delay is {_at_top(runs, 'delay_s')}.{_missed(held)}"
    )
    return Judgement(
        "Queues grow with the gain, and delay does not", _outcome(held.values()), evidence
    )


def _switching(runs: Runs) -> Judgement:
    ratios = [runs.ratio(slow, fast, "queue_sum").mean for slow, fast in cases.SLOTS]
    evidence = (
        f"Under the paper's lost-time rule, MP4's queues are {min(ratios):.2f} to "
        f"{max(ratios):.2f} times MP6's, where {SPEED_UP:g} is predicted."
    )
    held = [abs(ratio / SPEED_UP - 1) <= TOLERANCE for ratio in ratios]
    if (fixed := runs.ratio(*cases.CYCLES, "queue_sum")).samples:
        effect = "divides" if fixed.mean >= 1 else "multiplies"
        factor = fixed if fixed.mean >= 1 else runs.ratio(*cases.CYCLES[::-1], "queue_sum")
        evidence += (
            f" Cutting the fixed cycle to 2/3, with the same lost time in each cycle, {effect} "
            f"queues by {factor:.2f}."
        )
        held.append(abs(fixed.mean / SPEED_UP - 1) <= TOLERANCE)
    return Judgement("Faster switching shortens queues in proportion", _outcome(held), evidence)


def _follows(runs: Runs, control: str, figure: Figure, power: int, tolerance: float) -> bool:
    """Whether a figure is in proportion to `gain ** power`, at every gain."""
    return all(
        abs(runs.over_gain_1(scaled(control, gain), figure).mean / gain**power - 1) <= tolerance
        for gain in GAINS
    )


def _at_top(runs: Runs, figure: Figure) -> str:
    fixed, mp4, mp6 = (runs.over_gain_1(scaled(c, TOP_GAIN), figure) for c in CONTROLS)
    return (
        f"{fixed:.2f} times that at gain 1 under fixed time, {mp4:.2f} under MP4 and {mp6:.2f} "
        "under MP6"
    )


def _missed(held: dict[str, bool]) -> str:
    names = [CONTROLS[control] for control in held if not held[control]]
    return f" Outside the tolerance at some gain: {', '.join(names)}." if names else ""


def _outcome(checks: Iterable[bool]) -> Outcome:
    held = list(checks)
    return "holds" if all(held) else "holds in part" if any(held) else "fails"
