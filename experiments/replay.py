"""A recorded run, made again with no program and no broker."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from roadside.agents.model import RoadsideModel
from roadside.agents.options.declared import PRIVATE
from roadside.agents.remote.journal import Entry
from roadside.agents.vehicle import Vehicle
from roadside.broker.messages import Advisor
from roadside.common.errors import InputError
from roadside.controllers.strategies.base import Controller
from roadside.controllers.strategies.registry import BUILT_IN
from roadside.experiments.recording import Header, read_entries, read_header
from roadside.experiments.results.result import Result
from roadside.experiments.run import check_trajectories, run_model
from roadside.networks.files.loading import from_toml
from roadside.networks.network import require
from roadside.traffic.micro.driving.following import BUILT_IN_LAWS

# The scenario holds the overrides already, and the journal what NTCIP wrote.
_NOT_REPLAYED = (*PRIVATE, "overrides", "ntcip_port")


def replay(
    file: str | Path,
    *,
    out: str | Path | None = None,
    units: str = "m",
    trajectories: bool | int = False,
    force: bool = False,
    control: str | type[Controller] | None = None,
    laws: Mapping[str, Callable[..., float] | str] | None = None,
    advisor: Advisor | None = None,
    vehicle_class: type[Vehicle] | None = None,
) -> Result:
    """Repeat [a recorded run](testing.md#record-and-replay), and return its `Result`.

    `summary["replay"]["matches"]` tells whether its digests are the recorded ones. `out`, `units`,
    `trajectories` and `force` are as in `run`. A replay runs no code that the file names: if the
    run had your own `control`, `laws`, `advisor` or `vehicle_class`, give them here again.
    """
    path = Path(file)
    code = {"control": control, "laws": laws, "advisor": advisor, "vehicle_class": vehicle_class}
    header = read_header(path)
    check_trajectories(trajectories, header.options)
    make = partial(_Replay, path, header, code)
    return run_model(make, out=out, units=units, trajectories=trajectories, force=force)


def _is_built_in(named: object) -> bool:
    if isinstance(named, dict):
        return all(law in (*BUILT_IN_LAWS,) for law in named.values())
    return named in ("plan", *BUILT_IN)


class _Replay(RoadsideModel):
    def __init__(self, path: Path, header: Header, code: dict[str, Any], record: bool) -> None:
        self._header = header
        options = {k: v for k, v in header.options.items() if k not in _NOT_REPLAYED}
        for name, given in code.items():
            if given:
                options[name] = given
            elif (named := options.get(name)) and not _is_built_in(named):
                flag = {"control": "--control, or ", "laws": "--law, or "}.get(name, "")
                raise InputError(
                    f"{path}: its {name} is {str(named)[:80]!r}, and a replay runs no code that a "
                    f"file names. If you trust that code, give it with {flag}{name}= in Python"
                )
        scenario = from_toml(header.scenario, Path(f"{path}: its scenario"))
        self._replayed = (entry for _, entry in read_entries(path) if entry.digest is None)
        try:
            super().__init__(scenario, record=record, **options)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        vars(self.options)["overrides"] = header.options.get("overrides", {})  # only to be shown
        self._digests: dict[int, str] = {}
        self._end: Entry | None = None
        self._differs_at: int | None = None
        self._until_step = 0
        for number, entry in read_entries(path):
            self._check(entry, f"{path}, line {number}")
            if entry.ended:
                self._end = entry
            elif entry.digest:
                self._digests[entry.step] = entry.digest
            # Of any other last step, the recording may hold only a part.
            is_whole = entry.stopped or bool(entry.digest and not entry.ended)
            self._until_step = max(self._until_step, entry.step + is_whole)
        self.journal.readers.append(self._compare)

    def advance_to(self, time_s: float) -> None:
        until_s = self._until_step / self.steps_per_s
        super().advance_to(min(time_s, until_s))
        if self.time_s >= until_s:
            self.close()

    def summary(self) -> dict[str, Any]:
        summary = super().summary()
        if self._end and self._end.digest != summary["digest"] and self._differs_at is None:
            self._differs_at = self._end.step
        is_same = self._differs_at is None
        summary["replay"] = {
            "matches": is_same,
            "differs_by_s": None if is_same else (self._differs_at or 0) / self.steps_per_s,
            "cut_off": self._end is None,
            "version": self._header.version,
            "digest": self._end and self._end.digest,
        }
        return summary

    def _compare(self, entry: Entry) -> None:
        differs = entry.digest and entry.digest != self._digests.get(entry.step, entry.digest)
        if differs and self._differs_at is None:
            self._differs_at = entry.step

    def _check(self, entry: Entry, place: str) -> None:
        """Refuse an entry that names what the run lacks."""
        signals = self.intersections
        if entry.command or entry.drive or entry.timeout:
            if entry.is_of_a_vehicle:
                vehicles = self.options["external_vehicle"]
                require(place, "external vehicle", entry.vehicle or "", vehicles)
            else:
                external = [name for name, signal in signals.items() if signal.external]
                require(place, "external signal", entry.signal or "", external)
        if entry.request or entry.write:
            require(place, "signal", entry.signal or "", signals)
        if entry.write and entry.write[0] == "detector":
            loops = [own.id for own in signals[entry.signal or ""].map.detectors]
            require(place, "detector", entry.write[1], loops)
