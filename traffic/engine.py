"""What the model asks of an engine. Movements and links are numbered in the scenario's order."""

import math
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from roadside.traffic.access import Restrictions
from roadside.traffic.arrivals import Arrival
from roadside.traffic.compiler.jit import inlined
from roadside.traffic.compiler.tables import NONE, Table, table
from roadside.traffic.detours import Planner

# What a movement's light shows, in rising right of way. STOP is a stop sign or a flashing red.
RED, STOP, YELLOW, PERMITTED, PROTECTED = range(5)

HUMAN, ACC, CACC = range(3)
KIND_NAMES = ("human", "acc", "cacc")


class Trip:
    """A vehicle's record. Times that have not come are NaN, and `last_link` is where it is."""

    id: int
    kind: int
    first_link: int
    last_link: int
    generated_s: float
    entered_s: float
    finished_s: float
    distance_m: float
    delay_s: float
    stops: int


class Pending:
    """A vehicle that has yet to cross the stop line of `leg`, on the network or waiting to enter.

    Its delay on this approach goes to `movement`: the next one, or a signal's just beyond that.
    """

    id: int
    leg: int
    link: int
    movement: int
    # When the vehicle came to this approach, and its delay since.
    since_s: float
    delay_s: float
    # The time to the stop line at free speed.
    to_line_s: float
    # How long it has stood first in its lane.
    first_s: float


class PedestrianTrip:
    """`finished_s` is NaN until the pedestrian is across."""

    crosswalk: int
    arrival_s: float
    finished_s: float
    delay_s: float


class DetectorEdge:
    """A detector turning on or off. Detectors are numbered across the signals, in order.

    A negative `detector`, `~movement`, marks a vehicle that crosses the stop line of a signal.
    """

    time_s: float
    detector: int
    on: bool


class MovementCount:
    """A vehicle is queued from when it first has to wait on a link until it crosses the line."""

    queue: int
    # For a signal's movement: the vehicles queued for it on earlier links of the road.
    upstream_queue: int
    # The furthest back that the queue has stood since the reader last set this to 0.
    reach_m: float
    # When the last vehicle crossed the line.
    crossed_s: float

    # The rest are totals since the start of the run.
    served: int
    delay_s: float
    # The part of `served` and `delay_s` due to vehicles that came to the approach in the warm-up.
    early: int
    early_delay_s: float
    # The time between crossings in which the next vehicle was already being delayed.
    busy_s: float
    stops: int
    green_s: float
    queued_s: float
    # The count and the sum of the headways of queued vehicles, from the fifth of a green on.
    headways: int
    headways_s: float
    # The same for queues that no other traffic held up.
    free_headways: int
    free_headways_s: float
    # How many such queues there were, and the time that their first four vehicles took.
    startups: int
    startups_s: float


class Totals:
    """Counters for the whole network, since the start of the run."""

    generated: int
    entered: int
    finished: int
    collisions: int
    red_light_entries: int
    wrong_lane_turns: int
    vehicle_updates: float
    # Steps of moving vehicles: all, and the ones in which the braking envelope overruled the law.
    driven_steps: float
    overruled_steps: float
    # Since the warm-up, from each second's speeds: the distance driven, and that in platoons.
    sampled_m: float
    platooned_m: float


class Engine(Protocol):
    """Moves vehicles under the lights it is given. `copy.deepcopy` gives an independent one.

    The methods that have a body suit an engine without pedestrians or speeds.
    """

    @property
    def arrivals(self) -> Table[Arrival]: ...

    @property
    def totals(self) -> Totals: ...

    @property
    def planner(self) -> Planner: ...

    @property
    def counts(self) -> Table[MovementCount]:
        """A row for each movement, up to date when `advance` returns."""

    def set_lights(
        self, movements: NDArray[np.intp], lights: list[int], red_at_s: list[float]
    ) -> None:
        """Show lights from now on. `red_at_s` is when each yellow among them ends."""

    def restrict(self, restrictions: Restrictions) -> None:
        """Let these be the reserved and the closed lanes from now on."""

    def show_walk(self, crosswalk: int, until_s: float) -> None:
        """Let pedestrians step off the kerb from now until a time."""
        return

    def pedestrian_arrival(self, number: int) -> tuple[float, int]:
        """The time and the crosswalk of the `number`-th pedestrian. Past the last, it is inf."""
        return math.inf, NONE

    def is_waited_at(self, crosswalk: int) -> bool:
        """Whether someone stands at either kerb."""
        return False

    def watch(self, detectors: slice, watched: list[bool]) -> None:
        """Choose the detectors that stop `advance` when they turn on."""

    def advance(self, to_step: int) -> int | None:
        """Move on to the start of a step. If a watched detector stops that, returns where."""

    def redraw_future(self, arrivals: Table[Arrival], seed: int) -> None:
        """Replace all who have yet to arrive: vehicles from `arrivals`, and people by `seed`."""

    def take_trips(self) -> Table[Trip]:
        """The trips that finished since the last call, in order."""

    def take_edges(self) -> Table[DetectorEdge]:
        """The detector edges since the last call, in order."""

    def unfinished_trips(self) -> Table[Trip]:
        """Vehicles on the network or waiting to enter, with their delay so far."""

    def pending(self) -> Table[Pending]:
        """The vehicles that have a stop line ahead."""

    def pedestrian_trips(self) -> Table[PedestrianTrip]:
        """Everyone who has come to a crosswalk, with their delay so far."""
        return table(PedestrianTrip, 0)

    def operating_modes_s(self) -> NDArray[np.float64] | None:
        """By vehicle type, the time so far in each mode of `fuel`. None if it has no speeds."""
        return None

    def locked_links(self) -> dict[int, float]:
        """The links whose traffic waits in a circle for good, and when each one last moved."""


@inlined
def count_crossing(count: MovementCount, time_s: float, delay_s: float, is_early: bool) -> None:
    count.served += 1
    count.delay_s += delay_s
    count.early += is_early
    count.early_delay_s += is_early * delay_s
    count.busy_s += max(min(time_s - count.crossed_s, delay_s), 0.0)
    count.crossed_s = time_s
