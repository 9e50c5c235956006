"""How one run differs from its scenario. The command line and Python share these options."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator
from pydantic_core import to_jsonable_python

from roadside.broker.messages import Advice, IntersectionMap, Observation
from roadside.controllers.strategies.base import Controller
from roadside.networks.errors import InputError
from roadside.networks.network import require
from roadside.networks.scenario import MAX_DURATION_S
from roadside.networks.units import Seconds, Share

Advisor = Callable[[IntersectionMap, Observation], Advice]

# Above this the CACC law's time gap spans under two steps; below, delays outgrow their buffers.
_COARSEST_STEP_S, _FINEST_STEP_S = 0.2, 0.025


class RunOptions(BaseModel):
    """What is left as None comes from the scenario, or for `bus` from the engine."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    engine: Literal["micro", "queue"] = "micro"
    bus: Literal["mqtt", "memory"] | None = None
    broker: str | None = Field(default=None, repr=False)
    password_file: Path | None = Field(default=None, repr=False)
    ca_file: Path | None = Field(default=None, repr=False)
    run_id: str = Field(default="default", min_length=1, max_length=200)
    control: str | type[Controller] = "plan"
    external: tuple[str, ...] = ()
    realtime: bool = False
    cacc: Share = 0.0
    acc: Share = 0.0
    preset: Literal["paper", "field", "commercial"] = "paper"
    demand: float = Field(default=1.0, ge=0, le=100)
    gain: float = Field(default=1.0, gt=0, le=1000)
    storage: Literal["finite", "infinite"] | None = None
    loss: Share | None = None
    duration_s: Seconds | None = Field(default=None, gt=0, le=MAX_DURATION_S)
    warmup_s: Seconds | None = Field(default=None, ge=0)
    step_s: Seconds = 0.1
    seed: int = Field(default=1, ge=0)
    overrides: dict[str, Any] = Field(default_factory=dict)
    laws: dict[Literal["human", "acc", "cacc"], Callable[..., float]] = Field(default_factory=dict)
    advisor: Advisor | None = None

    @field_validator("external", mode="before")
    @classmethod
    def _as_ids(cls, given: object) -> object:
        ids = [given] if isinstance(given, str | int) else given or ()
        return tuple(dict.fromkeys(map(str, ids))) if isinstance(ids, list | tuple) else ids

    @field_validator("step_s")
    @classmethod
    def _suits_the_laws(cls, step_s: float) -> float:
        if step_s > _COARSEST_STEP_S:
            raise ValueError(f"{step_s:g} s is too coarse for the driving laws: use 0.2 s or less")
        if step_s < _FINEST_STEP_S or abs(1 / step_s - round(1 / step_s)) > 1e-6:
            raise ValueError(f"{step_s:g} s must be at least 0.025 s and divide one second")
        return step_s

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if self.cacc + self.acc > 1 + 1e-9:
            raise ValueError(f"the cacc and acc shares add up to {self.cacc + self.acc:g}, above 1")
        if self.engine == "queue" and (self.cacc or self.acc or self.laws):
            raise ValueError("the queue engine has no car-following: give gain, not cacc or acc")
        if self.engine == "micro" and (self.gain != 1 or self.storage == "infinite"):
            raise ValueError(
                "gain and infinite storage are inputs of the queue engine; "
                "on the micro engine the gain comes from cacc and acc"
            )
        if self.external and self.bus == "memory":
            raise ValueError("a remote controller cannot reach the memory bus: use the mqtt bus")
        if self.broker and self.bus == "memory":
            raise ValueError("the memory bus has no broker: give one or the other")
        if (self.password_file or self.ca_file) and not self.broker:
            raise ValueError("a password file or a CA file needs the URL of a broker")
        return self

    @property
    def transport(self) -> Literal["mqtt", "memory"]:
        outward = self.broker or self.external or self.realtime
        return self.bus or ("mqtt" if self.engine == "micro" or outward else "memory")

    def as_settings(self) -> dict[str, Any]:
        """The options as plain data for a result. The broker's URL may hold a secret."""
        settings = {name: plain(value) for name, value in self if name not in PRIVATE}
        return settings | {"bus": self.transport}


# The broker's address and credentials, which stay out of every result.
PRIVATE = tuple(name for name, option in RunOptions.model_fields.items() if not option.repr)


def plain(value: object) -> Any:
    """An option's value as JSON can hold it. Code is given by its name."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if callable(value):
        return getattr(value, "__name__", type(value).__name__)
    return to_jsonable_python(
        value, fallback=lambda v: v.tolist() if isinstance(v, np.generic | np.ndarray) else str(v)
    )


def parse_options(given: Mapping[str, object]) -> RunOptions:
    """Check options, and name the first fault in one line."""
    for name in given:
        require("run options", "option", name, RunOptions.model_fields)
    try:
        return RunOptions.model_validate(given)
    except ValidationError as error:
        fault = error.errors(include_input=False)[0]
        place = f"{fault['loc'][0]}: " if fault["loc"] else ""
        cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        raise InputError(place + cause) from None
