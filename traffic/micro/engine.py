"""The micro engine as Python sees it."""

import math
from copy import copy
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
from numpy.typing import NDArray

from roadside.common.errors import InputError
from roadside.networks.network import Network
from roadside.networks.scenario import Demand
from roadside.traffic.access import Permits, Restrictions
from roadside.traffic.arrivals import Arrival
from roadside.traffic.compiler.pointers import by_reference
from roadside.traffic.compiler.tables import NONE, Row, Table, copied, resized, spliced, table
from roadside.traffic.detours import Planner, new_planner, with_room
from roadside.traffic.engine import (
    KIND_NAMES,
    DetectorEdge,
    MovementCount,
    PedestrianTrip,
    Pending,
    Totals,
    Trip,
)
from roadside.traffic.micro import state, step
from roadside.traffic.micro.build.crosswalks import draw_pedestrians
from roadside.traffic.micro.build.fleet import list_bodies, list_demands, list_usages
from roadside.traffic.micro.build.layout import Layout
from roadside.traffic.micro.build.poses import Poses
from roadside.traffic.micro.build.restrictions import restrict
from roadside.traffic.micro.build.time_gaps import time_gap_factors
from roadside.traffic.micro.driving.radio import next_signal
from roadside.traffic.micro.lanes.paths import link_of
from roadside.traffic.micro.measuring.meters import Meter, NearMisses
from roadside.traffic.routes import route_of

# A circle of waiting vehicles is locked once all have stood this long. Until then, a lane change
# might still make room.
_LOCKED_S = 180.0
# A longer platoon at a stop line is counted as several.
_LONGEST_PLATOON = 1000


def _own(shared: Table[Row]) -> Table[Row]:
    return cast(Table[Row], shared[:].copy())


class MicroEngine:
    """Implements `roadside.traffic.engine.Engine`. Detectors are read only if `detect` is set.

    With `log_crossings`, the edges also tell of each vehicle that crosses a signal's stop line.
    """

    def __init__(
        self,
        network: Network,
        arrivals: Table[Arrival],
        rules: state.Rules,
        *,
        seed: int,
        detect: bool,
        log_crossings: bool = False,
    ) -> None:
        self._network = network
        self.layout = layout = network.shared(Layout)
        scenario = network.scenario
        pedestrians = draw_pedestrians(network, seed)
        bodies, permits = list_bodies(network), network.shared(Permits)
        demands, bus_stops = network.shared(list_demands)
        lengths_m = np.concatenate([bodies["length_m"], demands["length_m"]])
        # Room for a full network. Pages that no vehicle ever uses take no memory.
        standing = layout.segments["length_m"] // (lengths_m[lengths_m > 0].min() + 0.5) + 1
        self._most_slots = int(standing.sum()) + len(layout.gates)
        loops = layout.loops() if detect else table(state.Loop, 0)
        clock = table(
            state.ClockRow, 1, scheduled=len(arrivals), free_slot=NONE, logs_crossings=log_crossings
        )
        self.world = state.World(
            rules=rules,
            clock=clock[0],
            totals=table(Totals, 1)[0],
            vehicles=table(state.VehicleRow, 0),
            passing=np.zeros(0, np.int32),
            memories=table(state.Memory, 0),
            meters=table(Meter, 0),
            usages=list_usages(network),
            near_misses=table(NearMisses, len(network.movements) + 1),
            foe_left_s=np.full(len(layout.conflicts), -math.inf),
            places_at_lines=np.zeros(_LONGEST_PLATOON, np.int64),
            claims=table(state.Claim, 0),
            needs=table(state.Need, state.NEEDS),
            segments=_own(layout.segments),
            conflicts=layout.conflicts,
            feeders=layout.feeders,
            links=_own(layout.links),
            movements=_own(layout.movements),
            transmitters=table(state.Transmitter, len(scenario.signals)),
            gates=_own(layout.gates),
            loops=loops,
            counts=table(MovementCount, len(network.movements)),
            arrivals=arrivals,
            next_waiting=np.full(len(arrivals), NONE, np.int32),
            bodies=bodies,
            demands=demands,
            bus_stops=bus_stops,
            crosswalks=_own(layout.crosswalks.crosswalks),
            strips=_own(layout.crosswalks.strips),
            walk_zones=layout.crosswalks.zones,
            strip_zones=layout.crosswalks.strip_zones,
            pedestrians=pedestrians,
            present=np.zeros(len(pedestrians), np.int32),
            planner=new_planner(network),
            permits=permits.by_type,
            barred=np.zeros(permits.limits_mps.shape, np.int32),
            limits_mps=permits.limits_mps,
            trips=table(Trip, 0),
            edges=table(DetectorEdge, 0),
        )
        if rules.has_local_flows:
            self.world.movements["time_gap_factor"] = time_gap_factors(network, layout.speeds_mps)
        self._make_room(len(arrivals))
        # Events taken from the full tables. The lists are replaced, never changed in place.
        self._trips: list[NDArray[Any]] = []
        self._edges: list[NDArray[Any]] = []

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = copy(self)
        clock = self.world.clock
        used = self._rows_for(clock.slots) | {"trips": clock.trips, "edges": clock.edges}
        twin.world = copied(self.world, **used)
        return twin

    @property
    def world(self) -> state.World:
        """The tables. Code outside `traffic/` asks the engine instead."""
        return self._world

    @world.setter
    def world(self, world: state.World) -> None:
        self._world = world
        vars(self).pop("_reference", None)
        # A record's fields are slow to read from Python, so these columns are kept.
        movements, transmitters = world.movements, world.transmitters
        clock = cast(Any, world.clock).base
        #: By movement, what its light shows. By detector, whether its loop is occupied.
        self.lights, self.loops_on = movements["light"], world.loops["on"]
        self._red_at_s = movements["red_at_s"]
        self._greens_s = movements["green_start_s"], movements["green_end_s"]
        self._advice = transmitters["advised_speed_mps"], transmitters["max_platoon_size"]
        self._on_air = transmitters["on_air"]
        self._watched = world.loops["watched"]
        self._edge_count = clock["edges"]
        self._step, self._interrupted = clock["step"], clock["interrupted"]

    @cached_property
    def _reference(self) -> state.World:
        return by_reference(self.world)

    @property
    def time_s(self) -> float:
        return float(self.world.clock.time_s)

    @property
    def rules(self) -> state.Rules:
        return self.world.rules

    @property
    def arrivals(self) -> Table[Arrival]:
        return self.world.arrivals

    @property
    def totals(self) -> Totals:
        return self.world.totals

    @property
    def planner(self) -> Planner:
        return self.world.planner

    @property
    def counts(self) -> Table[MovementCount]:
        return self.world.counts

    @property
    def near_misses(self) -> NDArray[Any]:
        return self.world.near_misses[:].copy()

    @property
    def places_at_lines(self) -> NDArray[np.int64]:
        return self.world.places_at_lines.copy()

    @cached_property
    def poses(self) -> Poses:
        return Poses(self.layout)

    def vehicle(self, slot: int) -> state.VehicleRow:
        """The live row: what is written to it changes the vehicle."""
        return self.world.vehicles[slot]

    def vehicles_by_slot(self) -> NDArray[Any]:
        """The live rows of every slot so far. A free slot's `segment` is NONE."""
        return self.world.vehicles[: self.world.clock.slots]

    def on_road(self) -> Table[state.VehicleRow]:
        """A copy of the rows of the vehicles on the network."""
        vehicles = self.vehicles_by_slot()
        return cast(Table[state.VehicleRow], vehicles[vehicles["segment"] != NONE])

    def slot_of(self, vehicle_id: int) -> int | None:
        """None unless the vehicle is on the network."""
        rows = self.vehicles_by_slot()
        slots = np.flatnonzero((rows["id"] == vehicle_id) & (rows["segment"] != NONE))
        return int(slots[0]) if len(slots) else None

    def platoon_of(self, row: state.VehicleRow) -> list[int]:
        """The ids of a vehicle's platoon from the leader back, or nothing if it drives alone."""
        rows, slot = self.world.vehicles, row.slot
        while row.follows not in (NONE, slot):  # on a ring road it may follow itself
            row = rows[row.follows]
        members = [int(row.id)]
        while row.followed_by != NONE and rows[row.followed_by].id != members[0]:
            row = rows[row.followed_by]
            members.append(int(row.id))
        return members if len(members) > 1 else []

    def contacts(self) -> Table[state.Contact]:
        """The connected vehicles that are in range of the next signal on their way."""
        contacts = table(state.Contact, self.world.clock.slots)
        return cast(Table[state.Contact], contacts[: step.list_contacts(self._reference, contacts)])

    def beacons(self, row: state.VehicleRow) -> NDArray[Any]:
        """The rows of `BeaconRow` that a vehicle hears now, the nearest first."""
        cars = self.vehicles_by_slot()
        slots = np.flatnonzero(cars["connected"] & (cars["segment"] != NONE) & row.connected)
        x_m, y_m, _ = self.poses.at(cars["segment"][slots], cars["position_m"][slots])
        apart_m = np.hypot(x_m - x_m[slots == row.slot], y_m - y_m[slots == row.slot])
        order = [index for index in np.argsort(apart_m).tolist() if slots[index] != row.slot]
        beacons = table(state.BeaconRow, len(order), slot=slots[order], distance_m=apart_m[order])
        step.list_beacons(self._reference, row.slot, beacons)
        return beacons[beacons["is_heard"]]

    def crowd(
        self, slots: NDArray[Any], by_slot: NDArray[np.float64], by_signal: NDArray[np.float64]
    ) -> None:
        """Set the share of messages that these vehicles, and each signal, lose to collisions."""
        self.world.memories["crowding"][slots] = by_slot
        self.world.transmitters["crowding"][:] = by_signal

    def lane_of(self, row: state.VehicleRow) -> int | None:
        """None inside a junction, and in a lay-by."""
        segment = self.layout.segments[row.segment]
        return None if segment.link == NONE or segment.is_lay_by else int(segment.lane)

    def ask_for_lane(self, row: state.VehicleRow, lane: int) -> str | None:
        """Returns why there is no such lane, on the link that it is on or is turning into."""
        link = self.layout.links[cast(Any, link_of).py_func(self.world, row)]
        if not 0 <= lane < link.lanes:
            return f"its link has lanes 0 to {link.lanes - 1}, and no lane {lane}"
        row.asked_lane = lane
        return None

    def signal_ahead(self, row: state.VehicleRow) -> tuple[int, float] | None:
        """The vehicle's movement at the next signal on its way, and the metres to the stop line."""
        leg, distance_m = cast(Any, next_signal).py_func(self.world, row, math.inf)
        return None if leg == NONE else (int(row.movements[leg % state.PLAN]), distance_m)

    def loses_request(self, vehicle_id: int, signal: int, distance_m: float) -> bool:
        """Whether the radio loses a request that a vehicle sends now, so far from the signal."""
        return step.loses_request(self._reference, vehicle_id, signal, distance_m)

    def pedestrians_present(self) -> tuple[NDArray[np.int32], NDArray[Any]]:
        """The numbers and the rows of the people at a kerb or on a crosswalk."""
        numbers = self.world.present[: self.world.clock.pedestrians_present]
        return numbers, self.world.pedestrians[numbers]

    def redraw_future(self, arrivals: Table[Arrival], seed: int) -> None:
        world, clock = self.world, self.world.clock
        people = draw_pedestrians(self._network, seed)
        people = spliced(world.pedestrians, people, "arrival_s", clock.time_s)
        unadmitted = slice(clock.next_scheduled, clock.scheduled)
        coming = spliced(world.arrivals[unadmitted], arrivals, "time_s", clock.time_s)
        # A vehicle's id is its row. So if vehicles were added during the run, their rows stay,
        # and the replaced rows before them are left void.
        has_added = clock.scheduled < len(world.arrivals)
        kept = len(world.arrivals) if has_added else clock.next_scheduled
        rows = resized(world.arrivals, kept + len(coming), kept)
        rows["time_s"][unadmitted], rows["demand"][unadmitted] = math.inf, NONE
        rows[kept:] = coming
        clock.next_scheduled, clock.scheduled = kept, len(rows)
        self.world = world._replace(
            arrivals=rows,
            next_waiting=np.append(world.next_waiting[:kept], np.full(len(coming), NONE, np.int32)),
            pedestrians=people,
            present=resized(world.present, len(people), clock.pedestrians_present),
        )
        unfinished = world.totals.generated - world.totals.finished + len(coming)
        if len(world.vehicles) < min(unfinished, self._most_slots):
            self._make_room(unfinished)

    def add_vehicle(self, demand: Demand, **arrival: int) -> int:
        """Let a vehicle arrive now, on the link or the route of `demand`. Returns its id."""
        world = self.world
        vehicle_id = len(self.arrivals)
        link = self._network.link_index[demand.entry_link]
        row = table(Arrival, 1, time_s=world.clock.time_s, demand=len(world.demands), **arrival)
        row["link"], row["is_equipped"] = link, True
        arrivals = resized(self.arrivals, vehicle_id + 1)
        arrivals[vehicle_id] = row[0]
        routes = world.planner.routes
        routes = routes._replace(
            start=np.append(routes.start, np.int32(len(routes.listed) if demand.route else NONE)),
            listed=np.append(routes.listed, np.array(route_of(self._network, demand), np.int32)),
        )
        self.world = world._replace(
            arrivals=arrivals,
            next_waiting=np.append(world.next_waiting, np.int32(NONE)),
            demands=resized(world.demands, len(world.demands) + 1),
            planner=world.planner._replace(routes=routes),
        )
        if world.links[link].gate == NONE:
            self._add_gate(link)
        if len(world.vehicles) < min(len(self.arrivals), self._most_slots):
            self._make_room(2 * len(self.arrivals))
        step.add_vehicle(self._reference, vehicle_id)
        return vehicle_id

    def remove_vehicle(self, slot: int) -> None:
        """End a vehicle's trip where it is."""
        self._trips = [self.take_trips()[:]]
        step.remove_vehicle(self._reference, slot)

    def _add_gate(self, link: int) -> None:
        world = self.world
        world.links["gate"][link] = len(world.gates)
        world.movements["gate"][world.movements["from_link"] == link] = len(world.gates)
        gates = resized(world.gates, len(world.gates) + 2)
        gates[-2:] = table(state.Gate, 2, first=NONE, entering=NONE, lanes=1)[:]
        self.world = world._replace(gates=gates)
        self._most_slots += 2

    def _rows_for(self, slots: int) -> dict[str, int]:
        """The size of each table that grows with the slots."""
        return {
            **dict.fromkeys(("vehicles", "passing", "memories", "meters"), slots),
            "claims": slots * state.PLAN,
            "trips": step.EVENT_BATCH + slots,
            "edges": step.EVENT_BATCH + len(self.world.loops) + slots * state.PLAN,
        }

    def _make_room(self, vehicles: int) -> None:
        world = self.world
        used = self._rows_for(self.world.clock.slots)
        sizes = self._rows_for(min(vehicles, self._most_slots))
        grown = {name: resized(getattr(world, name), sizes[name], used[name]) for name in sizes}
        self.world = world._replace(**grown)

    def set_lights(
        self, movements: NDArray[np.intp], lights: list[int], red_at_s: list[float]
    ) -> None:
        self.lights[movements], self._red_at_s[movements] = lights, red_at_s

    def restrict(self, restrictions: Restrictions) -> None:
        restrict(self.world, self.layout, restrictions)

    def show_walk(self, crosswalk: int, until_s: float) -> None:
        self.world.crosswalks["walk_until_s"][crosswalk] = until_s

    def tune_transmitter(
        self,
        signal: int,
        movements: NDArray[np.intp],
        greens_s: NDArray[np.float64],
        advised_speed_mps: float | None,
        max_platoon_size: int | None,
    ) -> None:
        """Set what a signal's SPaT says: each movement's start and end of green, and the advice."""
        self._greens_s[0][movements], self._greens_s[1][movements] = greens_s.T
        self._advice[0][signal] = advised_speed_mps or 0.0
        self._advice[1][signal] = max_platoon_size or 0

    def transmit(self, signals: list[int]) -> None:
        """Put these signals' SPaT on the air for the coming step."""
        self._on_air[signals] = True

    def pedestrian_arrival(self, number: int) -> tuple[float, int]:
        if number == len(people := self.world.pedestrians):
            return math.inf, NONE
        return float(people[number].arrival_s), int(people[number].crosswalk)

    def is_waited_at(self, crosswalk: int) -> bool:
        people = self.pedestrians_present()[1]
        return bool(((people["crosswalk"] == crosswalk) & (people["strips_entered"] == 0)).any())

    def watch(self, detectors: slice, watched: list[bool]) -> None:
        self._watched[detectors] = watched

    def advance(self, to_step: int) -> int | None:
        while not step.advance(self._reference, to_step):
            self._trips = [self.take_trips()[:]]
            self._edges = [self.take_edges()[:]]
            if (planner := with_room(self.planner)) is not self.planner:
                self.world = self.world._replace(planner=planner)
        if not self._interrupted[0]:
            return None
        if address := self.world.clock.failed_law:
            kind = KIND_NAMES[self.rules.laws.tolist().index(address)]
            raise InputError(
                f"the {kind} law gave no number for vehicle {self.world.clock.failed_id} at "
                f"{self.time_s:g} s: it returned NaN, or raised an error, as for an index beyond "
                "its memory"
            )
        return int(self._step[0])

    def take_trips(self) -> Table[Trip]:
        clock = self.world.clock
        held = self._trips
        self._trips = []
        trips, clock.trips = self.world.trips[: clock.trips], 0
        return cast(Table[Trip], np.concatenate([*held, trips]) if held else trips.copy())

    def take_edges(self) -> Table[DetectorEdge]:
        held, self._edges = self._edges, []
        edges, self._edge_count[0] = self.world.edges[: self._edge_count[0]], 0
        return cast(Table[DetectorEdge], np.concatenate([*held, edges]) if held else edges.copy())

    def unfinished_trips(self) -> Table[Trip]:
        """Counted afresh from the road and the gates, so that a lost vehicle would show."""
        trips = self._list_unfinished()[0]
        return cast(Table[Trip], trips[trips["id"] != NONE])

    def pending(self) -> Table[Pending]:
        pending = self._list_unfinished()[1]
        return cast(Table[Pending], pending[pending["movement"] >= 0])

    def _list_unfinished(self) -> tuple[Table[Trip], Table[Pending]]:
        count = self.totals.generated - self.totals.finished
        trips, pending = table(Trip, count, id=NONE), table(Pending, count, movement=NONE)
        step.list_unfinished(self._reference, trips, pending)
        return trips, pending

    def pedestrian_trips(self) -> Table[PedestrianTrip]:
        people = self.world.pedestrians[: self.world.clock.pedestrians_arrived]
        length_m = self.world.crosswalks["length_m"][people["crosswalk"]]
        walked_s = np.minimum(people["position_m"], length_m) / people["speed_mps"]
        until_s = np.nan_to_num(people["finished_s"], nan=self.world.clock.time_s)
        columns = {name: people[name] for name in ("crosswalk", "arrival_s", "finished_s")}
        delay_s = until_s - people["arrival_s"] - walked_s
        return table(PedestrianTrip, len(people), **columns, delay_s=delay_s)

    def operating_modes_s(self) -> NDArray[np.float64]:
        return self.world.usages["modes_s"].copy()

    def locked_links(self) -> dict[int, float]:
        world = self.world
        locked = np.zeros(len(world.vehicles), np.bool_)
        step.mark_locked(self._reference, world.clock.time_s - _LOCKED_S, locked)
        cars = np.sort(world.vehicles[locked][["moved_s", "segment"]], order="moved_s")
        segments = world.segments[cars["segment"]]
        lanes = np.where(segments["link"] == NONE, segments["from_lane"], cars["segment"])
        links = world.segments["link"][lanes].tolist()
        return dict(zip(links, cars["moved_s"].tolist(), strict=True))
