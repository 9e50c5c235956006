"""The vehicle agent: a view of one row of the micro engine."""

from typing import NamedTuple

import mesa
import numpy as np

from roadside.networks.network import Network
from roadside.traffic.engine import ACC, CACC, KIND_NAMES
from roadside.traffic.micro.engine import MicroEngine
from roadside.traffic.micro.state import Vehicle as Row
from roadside.traffic.tables import NONE


class HeardSpat(NamedTuple):
    """The last SPaT that a vehicle heard. An unknown time is inf; a green that showed, -inf."""

    heard_s: float
    movement: str
    green_start_s: float
    green_end_s: float


class Vehicle(mesa.Agent):  # type: ignore[misc]
    """A vehicle on the network. `id` is the one in BSMs and trip records.

    `type` is its body, `kind` its automation, and `connected` whether it has a radio.
    """

    def __init__(self, model: mesa.Model, network: Network, engine: MicroEngine, slot: int) -> None:
        super().__init__(model)
        self._scenario, self._engine, self._slot = network.scenario, engine, slot
        self.id = int(engine.world.vehicles[slot].id)
        self.kind = KIND_NAMES[engine.world.vehicles[slot].kind]
        self.type = list(network.vehicle_types)[engine.arrivals[self.id].type]
        self.connected = bool(engine.world.vehicles[slot].connected)

    def brake(self) -> None:
        """Make an emergency stop, as hard as its brakes allow, and then drive on."""
        self._row.stops_dead = True

    @property
    def _row(self) -> Row:
        row = self._engine.world.vehicles[self._slot]
        if row.id != self.id:
            raise LookupError(f"vehicle {self.id} has left the network")
        return row

    @property
    def mode(self) -> str:
        """How it drives now: a CACC vehicle that follows no platoon drives as "acc"."""
        row = self._row
        return KIND_NAMES[ACC if row.kind == CACC and row.follows == NONE else row.kind]

    @property
    def speed_mps(self) -> float:
        return float(self._row.speed_mps)

    @property
    def acceleration_mps2(self) -> float:
        return float(self._row.acceleration_mps2)

    @property
    def gap_m(self) -> float | None:
        """Bumper to bumper, or None with no one in sight."""
        return None if self._row.leader == NONE else float(self._row.gap_m)

    @property
    def link(self) -> str | None:
        """None inside a junction."""
        link = self._engine.world.segments[self._row.segment].link
        return None if link == NONE else self._scenario.links[link].id

    @property
    def position_m(self) -> float:
        """From the start of its link, or from the stop line inside a junction."""
        return float(self._row.position_m)

    @property
    def xy_m(self) -> tuple[float, float]:
        row = self._row
        x_m, y_m, _ = self._engine.poses.at(np.array([row.segment]), np.array([row.position_m]))
        return float(x_m[0]), float(y_m[0])

    @property
    def platoon(self) -> tuple[int, ...]:
        """The ids of its platoon from the leader back, or nothing if it drives alone."""
        rows, row = self._engine.world.vehicles, self._row
        while row.follows not in (NONE, self._slot):  # on a ring road it may follow itself
            row = rows[row.follows]
        members = [int(row.id)]
        while row.followed_by != NONE and rows[row.followed_by].id != members[0]:
            row = rows[row.followed_by]
            members.append(int(row.id))
        return tuple(members) if len(members) > 1 else ()

    @property
    def spat(self) -> HeardSpat | None:
        row = self._row
        if row.spat_movement == NONE:
            return None
        movement = self._scenario.movements[row.spat_movement].key
        return HeardSpat(
            float(row.spat_s), movement, float(row.green_start_s), float(row.green_end_s)
        )
