"""Signals as a scenario states them, and the arithmetic of a fixed plan.

A *signal group* (a NEMA phase) is a set of movements that share a light. A *stage* is a set of
groups that are green together. Its *split* runs from the start of its green to the start of the
next stage's, so the splits add up to the cycle. The first stage's green starts at the *offset*.
"""

from typing import Literal

from pydantic import Field

from roadside.networks.section import Id, Section
from roadside.networks.units import FOOT_M, Metres, Seconds

ControlName = Literal["fixed", "actuated", "max-pressure", "mp4", "mp6"]


def yellow_needed_s(speed_mps: float) -> float:
    """ITE's yellow on a level road: a second to react, then braking at 10 ft/s²."""
    return 1.0 + speed_mps / (2 * 10 * FOOT_M)


class SignalGroup(Section):
    """`movements` are protected in this group's green; `permitted` ones go but give way."""

    id: Id
    movements: tuple[Id, ...] = ()
    permitted: tuple[Id, ...] = ()
    yellow_s: Seconds = Field(default=4.0, gt=0, le=30)
    red_clearance_s: Seconds = Field(default=1.0, ge=0, le=30)
    min_green_s: Seconds = Field(default=5.0, gt=0, le=600)
    # The rest is for actuated control, which takes what is left out from the stages.
    max_green_s: Seconds | None = Field(default=None, gt=0, le=3600)
    passage_s: Seconds = Field(default=2.0, ge=0, le=60)
    recall: Literal["none", "min", "max"] = "none"
    split_s: Seconds | None = Field(default=None, gt=0, le=3600)
    # Its pedestrian phase starts with each green. The clearance defaults to the time to cross.
    crosswalks: tuple[Id, ...] = ()
    walk_s: Seconds = Field(default=7.0, gt=0, le=3600)
    pedestrian_clearance_s: Seconds | None = Field(default=None, ge=0, le=600)

    @property
    def clearance_s(self) -> float:
        return self.yellow_s + self.red_clearance_s


class Stage(Section):
    """`all_red_s` is the part of the split that the paper's lost-time rule leaves unused."""

    groups: tuple[Id, ...]
    split_s: Seconds = Field(gt=0, le=3600)
    all_red_s: Seconds | None = Field(default=None, ge=0, le=600)


class Detector(Section):
    """A loop whose downstream edge lies `setback_m` before the stop line."""

    id: Id
    link: Id
    lanes: tuple[int, ...] = Field(min_length=1)
    groups: tuple[Id, ...] = ()
    setback_m: Metres = Field(default=0.0, ge=0)
    length_m: Metres = Field(default=12.0, gt=0, le=200)


class Signal(Section):
    """One controller. It runs the node of its own id, unless `nodes` names others."""

    id: Id
    nodes: tuple[Id, ...] = ()
    control: ControlName = "fixed"
    offset_s: Seconds = 0.0
    groups: tuple[SignalGroup, ...] = Field(min_length=1, max_length=128)
    stages: tuple[Stage, ...] = Field(min_length=1, max_length=128)
    detectors: tuple[Detector, ...] = Field(default=(), max_length=512)
    # Ring, then barrier, then groups in order: [[["1", "2"], ["3", "4"]], [["5", "6"], ...]].
    rings: tuple[tuple[tuple[Id, ...], ...], ...] = ()
    coordinated: tuple[Id, ...] = ()
    force_off: Literal["fixed", "floating"] = "fixed"

    @property
    def node_ids(self) -> tuple[str, ...]:
        return self.nodes or (self.id,)

    @property
    def cycle_s(self) -> float:
        return sum(stage.split_s for stage in self.stages)

    def intergreen_s(self, stage: int) -> float:
        """The longest clearance among the groups that end with this stage."""
        following = self.stages[(stage + 1) % len(self.stages)]
        ending = set(self.stages[stage].groups) - set(following.groups)
        return max((g.clearance_s for g in self.groups if g.id in ending), default=0.0)

    def greens_s(self, group_id: str) -> list[float]:
        """The length of each of a group's greens in one cycle of the fixed plan."""
        served = [group_id in stage.groups for stage in self.stages]
        if all(served):
            return [self.cycle_s]
        count = len(served)
        greens_s = []
        for last in range(count):
            if served[last] and not served[(last + 1) % count]:
                green_s, stage = -self.intergreen_s(last), last
                while served[stage]:
                    green_s += self.stages[stage].split_s
                    stage -= 1
                greens_s.append(green_s)
        return greens_s

    def with_cycle_scale(self, scale: float) -> "Signal":
        """Stretch splits and offset. Clearances keep their length, as on the road."""
        stages = tuple(s.model_copy(update={"split_s": s.split_s * scale}) for s in self.stages)
        groups = tuple(
            g.model_copy(update={"split_s": g.split_s and g.split_s * scale}) for g in self.groups
        )
        return self.model_copy(
            update={"stages": stages, "groups": groups, "offset_s": self.offset_s * scale}
        )
