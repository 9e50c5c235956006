"""The vehicle agent: it reads, and acts through, one row of the micro engine."""

import math
from numbers import Integral, Real
from typing import Any, NamedTuple, Self

import mesa

from roadside.agents.v2x.beacons import heard_beacons
from roadside.broker.messages import RequestStatus
from roadside.broker.protocol.vehicle_messages import Beacon
from roadside.common.errors import InputError
from roadside.networks.network import Network
from roadside.traffic.compiler.tables import NONE
from roadside.traffic.engine import ACC, CACC, KIND_NAMES
from roadside.traffic.micro.engine import MicroEngine
from roadside.traffic.micro.state import ACCELERATION, NO_COMMAND, SPEED
from roadside.traffic.micro.state import VehicleRow as Row


class HeardSpat(NamedTuple):
    """What `Vehicle.spat` returns."""

    heard_s: float
    movement: str
    green_start_s: float
    green_end_s: float


class Vehicle(mesa.Agent):  # type: ignore[misc]
    """A vehicle on the network. A subclass's `step()` is called once a second.

    The model makes vehicles itself. A subclass may define `__init__(self, model)`, as in Mesa.
    """

    #: Its number in BSMs and trip records.
    id: int
    #: Its automation: "human", "acc" or "cacc".
    kind: str
    #: Whether it has a radio.
    connected: bool
    #: Its vehicle type, such as "car" or "bus".
    type: str
    #: Its demand's `id`, if that has one.
    name: str | None

    def __init__(self, model: mesa.Model, *args: Any, **keywords: Any) -> None:
        if not hasattr(self, "_engine"):
            raise InputError("a Vehicle is made by model.add_vehicle, or by vehicle_class")
        super().__init__(model, *args, **keywords)

    @classmethod
    def _create(
        cls, model: mesa.Model, engine: MicroEngine, vehicle_id: int, slot: int | None
    ) -> Self:
        """The agent gets its row before `__init__` runs. It has no slot while it waits to enter."""
        vehicle = cls.__new__(cls)
        vehicle._attach(model.network, engine, vehicle_id, slot)
        cls.__init__(vehicle, model)
        return vehicle

    def _attach(
        self, network: Network, engine: MicroEngine, vehicle_id: int, slot: int | None
    ) -> None:
        self._scenario = network.scenario
        self._engine, self._slot = engine, slot
        self.id = vehicle_id
        arrival, demands = engine.arrivals[vehicle_id], network.scenario.demand
        equipped = arrival if slot is None else engine.vehicle(slot)
        self.kind = KIND_NAMES[equipped.kind]
        self.connected = bool(equipped.connected)
        self.type = list(network.vehicle_types)[arrival.type]
        self.name = demands[arrival.demand].id if arrival.demand < len(demands) else None
        # The last command that the vehicle was given while it waited to enter.
        self._command_to_come: tuple[int, float] = NO_COMMAND, 0.0
        self._is_removed = False

    def set_speed(self, speed_mps: float) -> None:
        """Keep to a speed until `release`, as far as the lights and the traffic allow."""
        if _finite("set_speed", speed_mps) < 0:
            raise InputError(f"set_speed: {speed_mps:g} m/s is below 0")
        self._command(SPEED, speed_mps)

    def set_acceleration(self, acceleration_mps2: float) -> None:
        """As `set_speed`, within what its engine and brakes can do."""
        self._command(ACCELERATION, _finite("set_acceleration", acceleration_mps2))

    def release(self) -> None:
        """Hand it back to its own driver or automation."""
        self._command(NO_COMMAND, 0.0)
        if self._slot is not None:
            self._row.asked_lane = NONE

    def change_lane(self, lane: int) -> None:
        """Make for a lane as soon as that is safe, and keep it until `release` or the link's end.

        Lane 0 is at the kerb. The vehicle still leaves it in time for its turn.
        """
        if not isinstance(lane, Integral):
            raise InputError(f"change_lane: {lane!r} is not the number of a lane")
        if cause := self._engine.ask_for_lane(self._row, int(lane)):
            raise InputError(f"change_lane: vehicle {self.id}: {cause}")

    def brake(self) -> None:
        """Make an emergency stop, as hard as its brakes allow, and then drive on."""
        self._row.stops_dead = True

    def remove(self) -> None:
        """Take it off the road, and out of the model. Its trip counts as finished."""
        if self._slot is not None and self.on_road:
            self._engine.remove_vehicle(self._slot)
        self._is_removed = True
        super().remove()

    def _enter(self, slot: int) -> None:
        """The fleet calls this when a vehicle that waited to enter has found room."""
        self._slot = slot
        self._command(*self._command_to_come)
        if self._is_removed:
            self.remove()
        else:
            self.model.register_agent(self)

    @property
    def on_road(self) -> bool:
        """False before it enters and after it leaves. Its motion then raises `LookupError`."""
        return self._slot is not None and bool(self._engine.vehicle(self._slot).id == self.id)

    def _command(self, commanded: int, value: float) -> None:
        if self._slot is None:
            self._command_to_come = commanded, value
        else:
            row = self._row
            row.commanded, row.commanded_value, row.overruled = commanded, value, False

    @property
    def _row(self) -> Row:
        if self._slot is None:
            raise LookupError(f"vehicle {self.id} still waits to enter the network")
        row = self._engine.vehicle(self._slot)
        if row.id != self.id:
            raise LookupError(f"vehicle {self.id} has left the network")
        return row

    @property
    def mode(self) -> str:
        """Its kind, or "commanded". A CACC vehicle that follows no platoon drives as "acc"."""
        row = self._row
        if row.commanded != NO_COMMAND:
            return "commanded"
        return KIND_NAMES[ACC if row.kind == CACC and row.follows == NONE else row.kind]

    @property
    def speed_mps(self) -> float:
        """Its speed now."""
        return float(self._row.speed_mps)

    @property
    def acceleration_mps2(self) -> float:
        """Over the last step. Negative while it slows."""
        return float(self._row.acceleration_mps2)

    @property
    def gap_m(self) -> float | None:
        """Bumper to bumper, or None with no one in sight."""
        return None if self._row.leader == NONE else float(self._row.gap_m)

    @property
    def link(self) -> str | None:
        """None inside a junction."""
        link = self._engine.layout.segments[self._row.segment].link
        return None if link == NONE else self._scenario.links[link].id

    @property
    def lane(self) -> int | None:
        """From 0 at the kerb. None inside a junction, or aside in a bay."""
        return self._engine.lane_of(self._row)

    @property
    def ahead(self) -> "Vehicle | None":
        """The vehicle that it follows, or None with no one in sight."""
        if (leader := self._row.leader) == NONE:
            return None
        ahead: Vehicle | None = self.model._fleet.find(self._engine.vehicle(leader).id)
        return ahead

    @property
    def beacons(self) -> list[Beacon]:
        """The [beacons that it hears](vehicles.md#lanes-and-beacons) now, the nearest first."""
        return heard_beacons(self._scenario, self._engine, self._row)

    @property
    def position_m(self) -> float:
        """From the start of its link, or from the stop line inside a junction."""
        return float(self._row.position_m)

    @property
    def xy_m(self) -> tuple[float, float]:
        """Its front bumper, in the coordinates of the scenario's nodes."""
        x_m, y_m, _ = self._engine.poses.of(self._row.segment, self._row.position_m)
        return x_m, y_m

    @property
    def pos(self) -> tuple[float, float] | None:
        """Mesa's name for `xy_m`. None unless it is `on_road`."""
        return self.xy_m if self.on_road else None

    @pos.setter
    def pos(self, pos: object) -> None:
        if pos is not None:  # Mesa sets None in every new agent
            raise AttributeError("pos: a vehicle moves by driving; use set_speed")

    @property
    def platoon(self) -> tuple[int, ...]:
        """The ids of its platoon from the leader back, or nothing if it drives alone."""
        return tuple(self._engine.platoon_of(self._row))

    @property
    def request_status(self) -> RequestStatus | None:
        """The last answer that it heard to its request at the signal ahead."""
        answer: RequestStatus | None = self.model.requests.answers.get(self.id)
        return answer

    @property
    def spat(self) -> HeardSpat | None:
        """The last SPaT that it heard: `heard_s`, `movement`, `green_start_s` and `green_end_s`.

        A time that is unknown is inf, and the start of a green that already showed is -inf.
        """
        row = self._row
        if row.spat_movement == NONE:
            return None
        movement = self._scenario.movements[row.spat_movement].key
        return HeardSpat(
            float(row.spat_s), movement, float(row.green_start_s), float(row.green_end_s)
        )


def _finite(place: str, value: object) -> float:
    if not (isinstance(value, Real) and math.isfinite(value)):
        raise InputError(f"{place}: {value!r} is not a finite number")
    return float(value)
