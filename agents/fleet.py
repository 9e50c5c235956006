"""The vehicle agents of a run. They are made on first use, so most runs have none."""

from collections.abc import Sequence

import mesa
import numpy as np

from roadside.agents.run.context import Context
from roadside.agents.vehicle import Vehicle
from roadside.common.errors import InputError
from roadside.networks.checks.validation import check_demand
from roadside.networks.layout.turning import check_every_trip_ends, turnings
from roadside.networks.network import require
from roadside.networks.scenario import Demand
from roadside.traffic import chance
from roadside.traffic.engine import CACC, KIND_NAMES
from roadside.traffic.micro.engine import MicroEngine


class Fleet:
    def __init__(self, model: mesa.Model, context: Context) -> None:
        self._model, self._context = model, context
        self._own_class = context.options["vehicle_class"]
        self._vehicles: dict[int, Vehicle] = {}
        self._waiting: dict[int, Vehicle] = {}
        self._updated_step = 0

    @property
    def acts(self) -> bool:
        """Whether `act` must be called every second."""
        return bool(self._own_class or self._waiting)

    def act(self) -> None:
        self.update()
        for vehicle_id in list(self._waiting):
            if (slot := self._micro_engine().slot_of(vehicle_id)) is not None:
                vehicle = self._vehicles[vehicle_id] = self._waiting.pop(vehicle_id)
                vehicle._enter(slot)

    def on_road(self) -> dict[int, Vehicle]:
        self.update()
        return {i: vehicle for i, vehicle in self._vehicles.items() if vehicle.on_road}

    def find(self, vehicle_id: int) -> Vehicle | None:
        self.update()
        return self._vehicles.get(vehicle_id)

    def update(self) -> None:
        engine = self._context.engine
        step = self._context.clock.step
        if step == self._updated_step or not isinstance(engine, MicroEngine):
            return
        self._updated_step = step
        rows = engine.on_road()
        slots = dict(zip(rows["id"].tolist(), rows["slot"].tolist(), strict=True))
        for gone in sorted(self._vehicles.keys() - slots.keys()):
            self._vehicles.pop(gone).remove()
        for new in sorted(slots.keys() - self._vehicles.keys() - self._waiting.keys()):
            is_own = engine.vehicle(slots[new]).has_own_agent
            kind = self._own_class if is_own and self._own_class else Vehicle
            self._vehicles[new] = kind._create(self._model, engine, new, slots[new])

    def add(
        self,
        route: str | Sequence[str],
        type_id: str,
        kind: str,
        connected: bool,
        vehicle_class: type[Vehicle],
    ) -> Vehicle:
        engine = self._micro_engine()
        if not (isinstance(vehicle_class, type) and issubclass(vehicle_class, Vehicle)):
            raise InputError(
                f"add_vehicle: {vehicle_class!r} is not a subclass of roadside.Vehicle"
            )
        vehicle_id = dispatch(self._context, engine, route, type_id, kind, connected)
        slot = engine.slot_of(vehicle_id)
        vehicle = vehicle_class._create(self._model, engine, vehicle_id, slot)
        if slot is None:
            self._model.deregister_agent(vehicle)
        (self._waiting if slot is None else self._vehicles)[vehicle_id] = vehicle
        return vehicle

    def _micro_engine(self) -> MicroEngine:
        if not isinstance(self._context.engine, MicroEngine):
            raise InputError("add_vehicle: the queue engine has no vehicles to drive")
        return self._context.engine


def dispatch(
    context: Context,
    engine: MicroEngine,
    route: str | Sequence[str],
    type_id: str,
    kind: str = "human",
    connected: bool = False,
) -> int:
    """Let a vehicle set out now, along links or from one by the turn ratios. Returns its id."""
    network = context.network
    place = "add_vehicle"
    types = network.vehicle_types
    if not route:
        raise InputError(f"{place}: give a link, or the links of a route")
    way = {"link": route} if isinstance(route, str) else {"route": tuple(map(str, route))}
    demand = Demand.model_construct(None, **way)
    check_demand(network, place, demand.model_copy(update={"types": {type_id: 1.0}}), types)
    for turning in network.shared(turnings) if demand.link else ():
        check_every_trip_ends(network, f"{place}: ", turning, [demand.entry_link])
    require(place, "kind", kind, KIND_NAMES)
    stream = [context.options["seed"], chance.DRIVER, len(engine.arrivals)]
    return engine.add_vehicle(
        demand,
        key=int(np.random.default_rng(stream).integers(2**63)),
        type=list(types).index(type_id),
        kind=KIND_NAMES.index(kind),
        connected=bool(connected) or types[type_id].connected or kind == KIND_NAMES[CACC],
    )
