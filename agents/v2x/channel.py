"""A radio channel that fills: the more senders are in range, the more messages collide."""

import numpy as np
from numpy.typing import NDArray

from roadside.agents.run.clock import Participant, next_multiple
from roadside.agents.run.context import Context
from roadside.traffic.micro.driving.radio import BEACONS_PER_S
from roadside.traffic.micro.engine import MicroEngine


def collision_share(load: NDArray[np.float64]) -> NDArray[np.float64]:
    """Of Kleinrock and Tobagi's (1975) 1-persistent CSMA. A `load` of 1 would just fill the air."""
    return 1 - (1 + load) * np.exp(-load) / (load + np.exp(-load))


class Channel(Participant):
    """Counts the senders around each vehicle and each roadside unit, once a second."""

    next_step = 0

    def __init__(self, context: Context, engine: MicroEngine) -> None:
        self._engine, self._period = engine, context.clock.steps_per_s
        network = context.network
        self._radio = network.scenario.radio
        nodes = [network.nodes[signal.node_ids[0]] for signal in network.scenario.signals]
        self._units_m = np.reshape([(node.x_m, node.y_m) for node in nodes], (-1, 2))

    def act(self, step: int) -> None:
        from scipy.spatial import KDTree  # slow to import, and few runs need it

        self.next_step = next_multiple(step, self._period)
        cars = self._engine.on_road()[:]
        cars = cars[cars["connected"]]
        senders_m = np.column_stack(self._engine.poses.at(cars["segment"], cars["position_m"])[:2])
        places_m = np.concatenate([senders_m, self._units_m])
        counts = KDTree(senders_m).query_ball_point(
            places_m, self._radio.range_m, return_length=True
        )
        shares = collision_share(counts * BEACONS_PER_S * self._radio.airtime_s)
        self._engine.crowd(cars["slot"], shares[: len(cars)], shares[len(cars) :])
