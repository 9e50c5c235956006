"""One lane without end, on which the first car is driven by commands and the rest follow it."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from roadside.agents.model import RoadsideModel
from roadside.common.errors import InputError
from roadside.networks.scenario import Scenario
from roadside.traffic.engine import HUMAN
from roadside.traffic.micro.engine import MicroEngine

Floats = NDArray[np.float64]

# The longest road and the highest limit that a scenario may have, so cruise control holds nobody.
_ROAD_M, _LIMIT_MPS = 100_000.0, 70.0
# A string that is to start at rest rolls on to the road at this speed first.
_ROLLING_MPS = 2.0
# The wait for a string to enter, to settle or to repeat itself ends at this time or distance.
_PATIENCE_S, _PATIENCE_M = 900.0, 15_000.0
_SETTLED_MPS, _SETTLED_FOR_S = 2e-4, 10
_ROUNDING_MPS2 = 1e-4


@contextmanager
def settled_string(cars: int, speed_mps: float, options: Mapping[str, Any]) -> Iterator["Convoy"]:
    entry = {"link": "road", "entry_speed": max(speed_mps, _ROLLING_MPS)}
    road = {
        "format": 1,
        "name": "string",
        "duration": 86_400,
        "nodes": [{"id": "start", "x": 0, "y": 0}, {"id": "end", "x": _ROAD_M, "y": 0}],
        "links": [{"id": "road", "from": "start", "to": "end", "speed": _LIMIT_MPS}],
        "vehicle_types": [{"id": "first", "acceleration": 6, "connected": True}],
        "demand": [
            {**entry, "departures": [0], "types": {"first": 1}},
            {**entry, "departures": [1] * (cars - 1)},
        ],
    }
    with RoadsideModel(Scenario.model_validate(road), **{"bus": "memory", **options}) as model:
        yield Convoy(model, cars, speed_mps)


class Convoy:
    """Its records have a row for each step since the string settled, and a column for each car."""

    def __init__(self, model: RoadsideModel, cars: int, speed_mps: float) -> None:
        assert isinstance(model.engine, MicroEngine)
        self._model, self._engine = model, model.engine
        self.step_s = model.options["step_s"]
        self._patience_s = min(_PATIENCE_S, _PATIENCE_M / max(speed_mps, _ROLLING_MPS))
        model.advance_to(self.step_s)
        (self._first,) = model.vehicles.values()
        self._first.set_speed(max(speed_mps, _ROLLING_MPS))
        while self._engine.totals.entered < cars:
            if model.time_s > self._patience_s:
                raise InputError(f"cars: only {self._engine.totals.entered} get on to the road")
            model.advance_to(model.time_s + 1)
        self.began_settled = self._settle(speed_mps)
        #: Each car's row of the engine, as the test begins.
        self.cars = self._engine.on_road()[:]
        self._before = self._counts()
        self._steps = [self._state()]
        #: The most by which the first car has missed its profile.
        self.missed_mps = 0.0

    def drive(self, profile_mps: Floats) -> Floats:
        """Give the first car a speed for each step. Returns every car's speeds in those steps."""
        for wanted_mps in profile_mps.tolist():
            self._first.set_acceleration((wanted_mps - self._first.speed_mps) / self.step_s)
            self._model.advance_to(self._model.time_s + self.step_s)
            self._steps.append(self._state())
        speeds_mps = np.array(self._steps[-len(profile_mps) :])[:, 0]
        self.missed_mps = max(self.missed_mps, np.abs(speeds_mps[:, 0] - profile_mps).max())
        return speeds_mps

    def repeat(self, lap_mps: Floats, most_laps: int = 0) -> tuple[Floats, bool]:
        """Drive a lap until every car's speeds repeat. Returns a lap of them, and whether they did.

        If they did not, that is the mean of all laps but the first.
        """
        patience_s = min(self._patience_s, _PATIENCE_M / max(lap_mps.mean(), _ROLLING_MPS))
        most_laps = most_laps or max(math.floor(patience_s / self.step_s / len(lap_mps)), 2)
        laps = [self.drive(lap_mps)]
        while len(laps) < most_laps:
            laps.append(self.drive(lap_mps))
            if np.abs(laps[-1] - laps[-2]).max() < _SETTLED_MPS:
                return laps[-1], True
        return np.mean(laps[1:], axis=0), False

    def records(self) -> tuple[Floats, Floats]:
        """The speeds, and the gaps of the cars behind the first."""
        speeds_mps, positions_m, _ = np.array(self._steps).swapaxes(0, 1)
        tails_m = positions_m - self.cars["length_m"]
        return speeds_mps, tails_m[:, :-1] - positions_m[:, 1:]

    def interventions(self) -> dict[str, Any]:
        """What has shaped the followers' motion besides their laws."""
        collisions, overruled = self._counts() - self._before
        speeds_mps, _, asked_mps2 = np.array(self._steps)[:, :, 1:].swapaxes(0, 1)
        rows, rules = self.cars[1:], self._engine.rules
        is_human = rows["kind"] == HUMAN
        driven_mps2 = np.diff(speeds_mps, axis=0) / self.step_s
        before_mps2, driven_mps2, asked_mps2 = driven_mps2[:-1], driven_mps2[1:], asked_mps2[2:]
        moves = (speeds_mps[:-2] > 0) & (speeds_mps[1:-1] > 0) & (speeds_mps[2:] > 0)
        # The engine counts only a firm intervention. Any at all cuts an actuator's lag short.
        is_cut = moves & ~is_human & rules.envelope
        for response in (rules.acc_response, rules.cacc_response):
            lagged_mps2 = before_mps2 + (asked_mps2 - before_mps2) * response
            is_cut &= np.abs(driven_mps2 - lagged_mps2) > _ROUNDING_MPS2
        asked_mps2 = np.where(is_human, driven_mps2, asked_mps2)
        spare_mps2 = np.minimum(rows["max_mps2"] - asked_mps2, rows["comfort_mps2"] + asked_mps2)
        return {
            "collisions": int(collisions),
            "envelope_share": float(max(overruled / moves.size, is_cut.mean())),
            "limited_share": float((moves & (spare_mps2 < _ROUNDING_MPS2)).mean()),
        }

    def _settle(self, speed_mps: float) -> bool:
        self._first.set_speed(speed_mps)
        calm_s = 0
        for _ in range(round(self._patience_s)):
            self._model.advance_to(self._model.time_s + 1)
            is_calm = np.abs(self._state()[0] - speed_mps).max() < _SETTLED_MPS
            if (calm_s := calm_s + 1 if is_calm else 0) == _SETTLED_FOR_S:
                return True
        return False

    def _state(self) -> Floats:
        rows = self._engine.vehicles_by_slot()  # cars took their slots in the order of entering
        return np.array([rows["speed_mps"], rows["position_m"], rows["command_mps2"]])

    def _counts(self) -> Floats:
        return np.array([self._engine.totals.collisions, self._engine.totals.overruled_steps])
