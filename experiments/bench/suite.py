"""A suite file: the bounds, the cases to skip, and the user's own cases."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, StringConstraints, field_validator

from roadside.common.text import read_text
from roadside.networks.files.loading import table_from_toml
from roadside.networks.scenario import Demand, Duration, Instant
from roadside.networks.schema.fault_script import ScriptedFault
from roadside.networks.schema.section import Section
from roadside.networks.units import Seconds

_MAX_BYTES = 1_000_000


class Bounds(Section):
    """What a suite and each of its cases can set. docs/testing.md gives the meanings."""

    wait_s: Seconds | None = Field(default=None, ge=1, le=3600)
    preemption_s: Seconds | None = Field(default=None, ge=1, le=3600)
    deadline_s: Seconds = Field(default=0.1, gt=0, le=3600)
    startup_s: Seconds = Field(default=10.0, ge=0.1, le=3600)
    delay_ratio: float | None = Field(default=None, gt=0)
    serve_undetected: bool = False
    set: dict[str, Any] = Field(default_factory=dict, max_length=1000)

    @field_validator("set")
    @classmethod
    def _dotted(cls, table: dict[str, Any]) -> dict[str, Any]:
        """TOML reads `radio.loss = 0.2` as a table within a table."""
        flat: dict[str, Any] = {}
        for key, value in table.items():
            inner = cls._dotted(value) if isinstance(value, dict) else {"": value}
            flat |= {f"{key}.{rest}" if rest else key: own for rest, own in inner.items()}
        return flat

    def stated(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.model_fields_set}


class BenchCase(Bounds):
    """One run. Its id names its recording, so it must suit a file."""

    id: Annotated[str, StringConstraints(max_length=80)]
    duration_s: Duration | None = None
    #: Multiplies the scenario's demand. At 0 there are no pedestrians either.
    demand: float = Field(default=1.0, ge=0, le=100)
    arrivals: tuple[Demand, ...] = Field(default=(), max_length=10_000)
    faults: tuple[ScriptedFault, ...] = Field(default=(), max_length=10_000)
    #: When the program is killed, and started again.
    restart_s: Instant | None = None

    @field_validator("id")
    @classmethod
    def _suits_a_file(cls, name: str) -> str:
        if not (name.replace("-", "").replace("_", "").isalnum() and name[0] != "-"):
            raise ValueError("use only letters, digits, - and _")
        return name.lower()


class Suite(Bounds):
    format: Literal[1] = 1
    skip: tuple[str, ...] = Field(default=(), max_length=1000)
    cases: tuple[BenchCase, ...] = Field(default=(), max_length=1000)

    @field_validator("skip")
    @classmethod
    def _in_lower_case(cls, ids: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name.strip().lower() for name in ids)

    @field_validator("cases")
    @classmethod
    def _are_distinct(cls, cases: tuple[BenchCase, ...]) -> tuple[BenchCase, ...]:
        ids = [case.id for case in cases]
        if twice := [name for name in ids if ids.count(name) > 1]:
            raise ValueError(f"{twice[0]!r} is defined twice")
        return cases


def load_suite(path: Path) -> Suite:
    return table_from_toml(Suite, read_text(path, _MAX_BYTES), path)
