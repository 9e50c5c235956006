"""Signal programs (`tlLogic`), each as one cycle of phases."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from roadside.networks.importers.remarks import Remarks
from roadside.networks.importers.sumo.documents import Element

MAX_PHASES = 500

# What a letter means to a driver: G protected, g permitted, y yellow, r red, s right on red.
_MEANING = str.maketrans({"O": "G", "o": "g", "Y": "y", "u": "r", "R": "r"})
_RANK = "rsygG"


class Phase(NamedTuple):
    state: str
    duration_ms: int
    min_ms: int
    max_ms: int


@dataclass(frozen=True)
class Program:
    """`offset_s` is when, in SUMO's time, the first phase starts. None is at the run's begin."""

    source: Element
    phases: list[Phase]
    offset_s: float | None
    actuated: bool
    passage_s: float


def active_programs(logics: list[Element], remarks: Remarks) -> dict[str, Program]:
    """As in SUMO, the last program loaded runs. One without phases only moves an offset."""
    chosen: dict[str, Element] = {}
    offsets: dict[str, Element] = {}
    for logic in logics:
        signal_id, program_id = logic.text("id"), logic.text("programID", "0")
        before = chosen.get(signal_id)
        if logic.all("phase") or program_id == "off":
            if before is not None:
                remarks.add("Of several programs, the last one loaded runs", signal_id)
            chosen[signal_id] = offsets[signal_id] = logic
        elif before is None:
            raise logic.error("it has no phases")
        elif before.text("programID", "0") == program_id and "offset" in logic:
            offsets[signal_id] = logic
    return {
        signal_id: _program(logic, offsets[signal_id], remarks)
        for signal_id, logic in chosen.items()
        if logic.all("phase")
    }


def _program(logic: Element, timing: Element, remarks: Remarks) -> Program:
    kind, signal_id = logic.text("type", "static"), logic.text("id")
    if len(logic.all("phase")) > MAX_PHASES:
        raise logic.error(f"it has more than the limit of {MAX_PHASES} phases")
    parameters = {param.text("key"): param for param in logic.all("param")}
    if kind == "NEMA":
        remarks.add("NEMA programs are actuated stage by stage, without coordination", signal_id)
        phases = _nema_phases(logic, parameters)
    else:
        phases = [_phase(phase) for phase in _in_order(logic, remarks)]
    phases = [phase for phase in phases if phase.duration_ms]
    if not phases:
        raise logic.error("its phases take no time")
    if len({len(phase.state) for phase in phases}) > 1:
        raise logic.error("the states of its phases differ in length")
    if kind not in ("static", "actuated", "NEMA"):
        remarks.add(f"Programs of type {kind[:40]} run as gap-based actuated control", signal_id)
    if logic.all("condition"):
        remarks.add("Custom switching conditions are left out", signal_id)
    at_begin = timing.text("offset", "") == "begin"
    return Program(
        logic,
        phases,
        None if at_begin else timing.time_s("offset", 0.0, least=-1e9),
        kind != "static" and any(phase.min_ms < phase.max_ms for phase in phases),
        parameters["max-gap"].number("value") if "max-gap" in parameters else 3.0,
    )


def _in_order(logic: Element, remarks: Remarks) -> list[Element]:
    phases = logic.all("phase")
    if any(len(phase.text("next", "").split()) > 1 for phase in phases):
        remarks.add("Phases with a choice of successors run in the file's order", logic.text("id"))
        return phases
    order: list[int] = []
    index = 0
    while index not in order:
        order.append(index)
        phase = phases[index]
        index = phase.index("next") if phase.text("next", "") else (index + 1) % len(phases)
        if index >= len(phases):
            raise phase.error(f"there is no phase {index} to come next")
    if index > 0:
        remarks.add("Phases that run only once, at the start, are left out", logic.text("id"))
    return [phases[i] for i in order[order.index(index) :]]


def _state(phase: Element) -> str:
    state = phase.text("state").translate(_MEANING)
    if unknown := set(state) - set(_RANK):
        raise phase.error(f"{min(unknown)!r} is not a signal state")
    return state


def _ms(phase: Element, name: str, default_ms: int | None = None) -> int:
    default_s = None if default_ms is None else default_ms / 1000
    time_s = phase.time_s(name, default_s, least=0 if default_ms is None else -1)
    return default_ms or 0 if time_s < 0 else round(1000 * time_s)


def _phase(phase: Element) -> Phase:
    duration_ms = _ms(phase, "duration")
    limits_ms = (_ms(phase, name, duration_ms) for name in ("minDur", "maxDur"))
    return Phase(_state(phase), duration_ms, *limits_ms)


def _nema_phases(logic: Element, parameters: dict[str, Element]) -> list[Phase]:
    """Both rings at their maximum greens, laid side by side from barrier to barrier."""

    def numbers(*keys: str) -> list[str]:
        found = [parameters[key].text("value", "") for key in keys if key in parameters]
        return [n for n in ",".join(found).replace(" ", "").split(",") if n not in ("", "0")]

    by_name = {phase.text("name"): phase for phase in logic.all("phase")}
    barriers = numbers("barrierPhases", "barrier2Phases", "coordinatePhases")
    sides: list[list[list[Element]]] = []
    for ring in (numbers("ring1"), numbers("ring2")):
        side, row = 0, []
        for place, name in enumerate(ring, start=1):
            if name not in by_name:
                raise logic.error(f"its rings name phase {name[:20]!r}, which it does not have")
            row.append(by_name[name])
            if name in barriers or place == len(ring):
                sides += [[]] * (side == len(sides))
                sides[side] = [*sides[side], row]
                side, row = side + 1, []
    if not sides:
        raise logic.error("a NEMA program needs the parameters ring1 and ring2")
    return [phase for rings in sides for phase in _side_by_side(rings)]


def _side_by_side(rings: list[list[Element]]) -> list[Phase]:
    def times_ms(phase: Element) -> list[int]:
        return [_ms(phase, "maxDur"), _ms(phase, "yellow", 3000), _ms(phase, "red", 0)]

    total_ms = max(sum(sum(times_ms(phase)) for phase in ring) for ring in rings)
    # From, to, the state shown, and the share of that time that cannot be cut.
    spans: list[tuple[int, int, str, float]] = []
    for ring in rings:
        start_ms = 0
        for phase in ring:
            green_ms, yellow_ms, red_ms = times_ms(phase)
            if phase is ring[-1]:  # it holds its green until the other ring is done
                green_ms = total_ms - start_ms - yellow_ms - red_ms
            state, yellow_at = _state(phase), start_ms + green_ms
            least = min(_ms(phase, "minDur", green_ms) / max(green_ms, 1), 1)
            spans.append((start_ms, yellow_at, state, least))
            start_ms = yellow_at + yellow_ms + red_ms
            yellow = state.replace("G", "y").replace("g", "y")
            spans.append((yellow_at, yellow_at + yellow_ms, yellow, 1))
            spans.append((yellow_at + yellow_ms, start_ms, "r" * len(state), 1))
    phases = []
    for start_ms, end_ms in pairwise(sorted({at for span in spans for at in span[:2]})):
        shown = [span for span in spans if span[0] <= start_ms < span[1]]
        letters = zip(*(span[2] for span in shown), strict=False)
        state = "".join(max(column, key=_RANK.index) for column in letters)
        length_ms = end_ms - start_ms
        phases.append(
            Phase(state, length_ms, round(length_ms * max(s[3] for s in shown)), length_ms)
        )
    return phases
