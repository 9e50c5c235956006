"""The volume of each movement, worked out from the demand without simulating."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from roadside.networks.layout.turning import Turning, turnings
from roadside.networks.network import Network
from roadside.networks.scenario import Demand
from roadside.networks.vehicles import HEAVY_FROM_M

_NEGLIGIBLE_VEH = 1e-9
_MAX_PASSES = 20_000

#: The share of a demand that is counted.
Part = Callable[[Demand], float]


def _whole(demand: Demand) -> float:
    return 1.0


def movement_volumes_vph(
    network: Network, part: Part = _whole, period_s: tuple[float, float] | None = None
) -> dict[str, float]:
    """Each movement's mean demand, from ratios and routes, by default over the whole duration."""
    start_s, end_s = period_s or (0.0, network.scenario.duration_s)
    volumes_vph = turning_volumes_vph(network, network.shared(turnings), start_s, end_s, part)
    totals_vph = dict(zip(network.movements, volumes_vph.tolist(), strict=True))
    for demand in network.scenario.demand:
        flow_vph = part(demand) * _departures(demand, start_s, end_s) * 3600 / (end_s - start_s)
        for movement in network.route_movements(demand.route):
            totals_vph[movement.id] += flow_vph
    return totals_vph


def turning_volumes_vph(
    network: Network, periods: Sequence[Turning], start_s: float, end_s: float, part: Part = _whole
) -> NDArray[np.float64]:
    """Each movement's flow of the vehicles that turn by ratio and set out between two times."""
    vehicles = np.zeros(len(network.movements))
    ends_s = [*(turning.start_s for turning in periods[1:]), end_s]
    for turning, until_s in zip(periods, ends_s, strict=True):
        from_s, to_s = max(turning.start_s, start_s), min(until_s, end_s)
        if from_s < to_s:
            vehicles += _turning_vehicles(network, turning, from_s, to_s, part)
    return vehicles * 3600 / (end_s - start_s)


def demand_vph(network: Network) -> float:
    """The mean rate at which vehicles set out."""
    duration_s = network.scenario.duration_s
    return sum(demand.mean_flow_vph(duration_s) for demand in network.scenario.demand)


def heavy_shares(network: Network) -> dict[str, float]:
    if not any(demand.types for demand in network.scenario.demand):
        return dict.fromkeys(network.movements, 0.0)
    heavy = [name for name, own in network.vehicle_types.items() if own.length_m > HEAVY_FROM_M]
    heavy_vph = movement_volumes_vph(network, lambda d: sum(d.types.get(name, 0) for name in heavy))
    return {m: heavy_vph[m] / (vph or 1) for m, vph in movement_volumes_vph(network).items()}


def cacc_shares(network: Network, share: float) -> dict[str, float]:
    """By movement, the share with CACC. `share` holds for each demand that gives none."""
    if all(demand.cacc is None for demand in network.scenario.demand):
        return dict.fromkeys(network.movements, share)
    own_vph = movement_volumes_vph(network, lambda d: share if d.cacc is None else d.cacc)
    return {
        m: own_vph[m] / vph if vph else share for m, vph in movement_volumes_vph(network).items()
    }


def type_volumes_vph(network: Network, name: str, span_s: tuple[float, float]) -> dict[str, float]:
    # Cars are a remainder, which can come out just above 0.
    return movement_volumes_vph(network, lambda d: round(d.type_shares.get(name, 0), 9), span_s)


def _departures(demand: Demand, start_s: float, end_s: float) -> float:
    """How many vehicles set out between two times."""
    before = start_s and start_s * demand.mean_flow_vph(start_s)
    return (end_s * demand.mean_flow_vph(end_s) - before) / 3600


def _turning_vehicles(
    network: Network, turning: Turning, start_s: float, end_s: float, part: Part
) -> NDArray[np.float64]:
    movements, index = network.movements.values(), network.link_index
    arriving: NDArray[np.float64] = np.zeros(len(index))
    for demand in network.scenario.demand:
        if demand.link is not None:
            arriving[index[demand.link]] += part(demand) * _departures(demand, start_s, end_s)
    before_link = np.array([index[movement.approach.id] for movement in movements], np.intp)
    after_link = np.array([index[movement.departure.id] for movement in movements], np.intp)
    shares = np.array(
        [turning.ratios[m.id] * (1 - turning.exit_ratios[m.approach.id]) for m in movements]
    )
    vehicles = np.zeros(len(shares))
    # Each pass moves everyone on by one junction. Every trip ends, so the sum converges.
    for _ in range(_MAX_PASSES):
        moving = arriving[before_link] * shares
        vehicles += moving
        if moving.sum() < _NEGLIGIBLE_VEH:
            break
        arriving = np.bincount(after_link, moving, len(index)).astype(float)
    return vehicles
