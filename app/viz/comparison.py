"""The runs that one tab shows: the chosen mix and, beside it, human drivers."""

from contextlib import ExitStack
from typing import Any

from roadside.agents.keywords import parse_options
from roadside.agents.options import has_remote
from roadside.networks.builtin.catalogue import is_builtin
from roadside.networks.loading import load_scenario
from roadside.viz.choices import Choices, Launch
from roadside.viz.projection import Projection
from roadside.viz.side import Side

_BUILT_IN_DURATION_S = 3600.0
_FILLING_S = 200.0
_WARMING_STRIDE_S = 10
_NOTHING_REMOTE: dict[str, Any] = {"external": (), "external_vehicle": ()}


class Comparison:
    """Both sides have one seed, so they see the same arrivals. The mix is the last side."""

    def __init__(self, launch: Launch, choices: Choices, broker: str, run_id: str) -> None:
        launch.check(choices)
        fixed = launch.options
        self.options = parse_options(choices.as_options())
        if choices.scenario != launch.first.scenario:  # these name parts of that one
            fixed = parse_options({**fixed, "overrides": {}, **_NOTHING_REMOTE})
        scenario = load_scenario(choices.scenario, fixed["overrides"])
        duration_s = fixed["duration_s"] or (
            _BUILT_IN_DURATION_S if is_builtin(choices.scenario) else scenario.duration_s
        )
        self.realtime = fixed["realtime"]

        mix: dict[str, Any] = {**fixed, **choices.as_options(), "overrides": {}}
        mix |= {"broker": broker, "run_id": run_id, "duration_s": duration_s}
        humans = mix | {"cacc": 0, "acc": 0, "realtime": False} | _NOTHING_REMOTE
        humans["run_id"] = f"{run_id}-humans"
        wanted = [(_describe_fleet(0, 0), humans)] if choices.compare else []
        wanted.append((_describe_fleet(self.options["cacc"], self.options["acc"]), mix))
        self.sides: list[Side] = []
        with ExitStack() as opened:
            for title, options in wanted:
                self.sides.append(Side(title, scenario, **options))
                opened.enter_context(self.sides[-1].model)
            opened.pop_all()
        self.mix = self.sides[-1].model
        self.projection = Projection(self.mix.network)

        warmup_s = fixed["warmup_s"]
        if warmup_s is None:  # so that the first figures leave out the filling of the network
            warmup_s = (scenario.warmup_s or _FILLING_S) + self.sides[-1].trends.window_s
            warmup_s = min(warmup_s, duration_s // 2)
        # A remote controller must see the run from its start, and hardware cannot be hurried.
        self.warmup_s = 0.0 if has_remote(fixed) or fixed["realtime"] else min(warmup_s, duration_s)

    @property
    def warming_up(self) -> bool:
        return self.mix.running and self.mix.time_s + self.options["step_s"] <= self.warmup_s + 1e-6

    def warm_up_a_little(self) -> None:
        until_s = min(self.mix.time_s + _WARMING_STRIDE_S, self.warmup_s)
        for side in self.sides:
            side.advance_to(until_s)

    def advance_to(self, time_s: float) -> None:
        # The mix goes first: it may wait for a controller.
        for side in reversed(self.sides):
            side.advance_to(time_s)

    def close(self) -> None:
        with ExitStack() as models:
            for side in self.sides:
                models.enter_context(side.model)


def _describe_fleet(cacc: float, acc: float) -> str:
    shares = [f"{share:.0%} {name}" for name, share in (("CACC", cacc), ("ACC", acc)) if share]
    return ", ".join(shares) or "Human drivers"
