"""What the command line fixes for every tab, and what a tab's controls may change."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self, get_args

from roadside.agents.keywords import option_types, parse_options
from roadside.agents.options import OPTIONS, RunOptions, has_remote
from roadside.controllers.strategies.registry import BUILT_IN
from roadside.networks.builtin.catalogue import NAMES, is_builtin
from roadside.networks.errors import InputError
from roadside.networks.loading import load_scenario
from roadside.networks.units import Share

PRESETS: tuple[str, ...] = get_args(option_types()["preset"])


@dataclass(frozen=True)
class Choices:
    """The state of the controls. With `compare`, human drivers run beside the mix."""

    scenario: str
    compare: bool
    cacc: Share
    acc: Share
    preset: str
    demand: float
    control: str
    loss: Share
    seed: int | str

    def changed(self, name: str, value: Any) -> Self:
        """A share that leaves too little for the other one pushes it down."""
        changes = {name: value}
        if other := {"cacc": "acc", "acc": "cacc"}.get(name):
            changes[other] = min(getattr(self, other), round(1 - value, 6))
        return replace(self, **changes)

    def as_options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _OPTION_NAMES}


_OPTION_NAMES = [field.name for field in fields(Choices) if field.name in OPTIONS]


@dataclass(frozen=True)
class Launch:
    """`first` is what a new tab shows. `options` holds the run options that no control sets."""

    first: Choices
    options: RunOptions

    @classmethod
    def of(cls, scenario: str, compare: bool | None, given: Mapping[str, object]) -> Self:
        """Fill in what was not typed, so that the page opens on the paper's comparison."""
        options = parse_options(given)
        loss = load_scenario(scenario, options["overrides"]).radio.loss
        showcase = not has_remote(options)
        # The built-in scenarios' own demand is close to all that human drivers can carry.
        doubled = showcase and is_builtin(scenario) and "demand" not in given
        first = Choices(
            scenario=scenario,
            compare=showcase if compare is None else compare,
            cacc=options["cacc"] if "cacc" in given else 1 - options["acc"],
            acc=options["acc"],
            preset=options["preset"],
            demand=2.0 if doubled else options["demand"],
            control=str(options["control"]),
            loss=loss if options["loss"] is None else options["loss"],
            seed=options["seed"],
        )
        return cls(first, options)

    @property
    def scenarios(self) -> list[str]:
        return list(dict.fromkeys([self.first.scenario, *NAMES]))

    @property
    def controls(self) -> list[str]:
        return list(dict.fromkeys(["plan", *BUILT_IN, self.first.control]))

    def check(self, choices: Choices) -> None:
        """A page may name no file that the command line did not: a controller's file is run."""
        if choices.scenario not in self.scenarios or choices.control not in self.controls:
            raise InputError("choose a scenario and a controller from the lists")
