"""A scenario's vehicle types and bus stops as the tables that the kernels read."""

import numpy as np

from roadside.networks.layout.stops import place_stops
from roadside.networks.network import Network
from roadside.networks.vehicles import BUS
from roadside.traffic.compiler.tables import NONE, Table, table
from roadside.traffic.fuel import FUEL_MODELS, RoadLoad
from roadside.traffic.micro.driving.limits import STOP_SHORT_M
from roadside.traffic.micro.measuring.meters import Usage
from roadside.traffic.micro.state import Body, BusStopRow, DemandRow


def list_bodies(network: Network) -> Table[Body]:
    types = network.vehicle_types.values()
    columns = {name: [getattr(own, name) or 0 for own in types] for name in Body.__annotations__}
    return table(Body, len(types), **columns)


def list_usages(network: Network) -> Table[Usage]:
    loads = [FUEL_MODELS[own.burns_as].road_load for own in network.vehicle_types.values()]
    return table(Usage, len(loads), **dict(zip(RoadLoad._fields, np.transpose(loads), strict=True)))


def list_demands(network: Network) -> tuple[Table[DemandRow], Table[BusStopRow]]:
    """If a demand includes buses, only the buses halt at its stops. Otherwise all vehicles do."""
    demands = network.scenario.demand
    bus = list(network.vehicle_types).index(BUS)
    stops = []
    for demand in demands:
        own = []
        for stop, leg, at_m in place_stops(network, demand):
            position_m = min(at_m, network.lengths_m[stop.link] - STOP_SHORT_M)
            link = network.link_index[stop.link]
            timing = stop.dwell_s, stop.leave_after_s
            own.append((link, NONE if leg is None else leg, position_m, *timing, stop.bay))
        stops += sorted(own)
    bounds = np.cumsum([0, *(len(demand.stops) for demand in demands)])
    columns = dict(zip(BusStopRow.__annotations__, np.reshape(stops, (-1, 6)).T, strict=True))
    return table(
        DemandRow,
        len(demands),
        length_m=[demand.vehicle_length_m or 0.0 for demand in demands],
        first_stop=bounds[:-1],
        end_stop=bounds[1:],
        stopping_type=[bus if BUS in demand.types else NONE for demand in demands],
        entry_m=[demand.entry_position_m for demand in demands],
        has_entry_speed=[demand.entry_speed_mps is not None for demand in demands],
        entry_speed_mps=[demand.entry_speed_mps or 0.0 for demand in demands],
        has_cacc_share=[demand.cacc is not None for demand in demands],
        cacc_share=[demand.cacc or 0.0 for demand in demands],
        exit_m=[demand.exit_position_m or 0.0 for demand in demands],
    ), table(BusStopRow, len(stops), **columns)
