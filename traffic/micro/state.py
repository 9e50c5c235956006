"""Everything that the micro engine knows, as tables.

segment    a lane of a link, or a connector across a junction; holds vehicles front to back
position   of a front bumper, from the start of its segment; a tail may lie on the one before
leg        counts the stop lines of a trip; a vehicle plans `PLAN` of them ahead
claim      a vehicle's right to cross one connector; of two that conflict, the lower ticket is first
slot       a vehicle's row, used again once it has left
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from roadside.traffic.arrivals import Arrival
from roadside.traffic.engine import DetectorEdge, MovementCount, Totals, Trip
from roadside.traffic.routes import Routes
from roadside.traffic.tables import Key, Table

PLAN = 8
HISTORY = 64

Plan = Annotated[NDArray[np.int32], (np.int32, (PLAN,))]
History = Annotated[NDArray[np.float32], (np.float32, (HISTORY,))]

# Why a vehicle may not cross the next stop line. BY_CAUTION: its turn to look has not come yet.
FREE, BY_CAUTION, BY_LIGHT, BY_TRAFFIC, BY_LANE = range(5)


class Vehicle:
    position_m: float
    speed_mps: float
    acceleration_mps2: float
    next_acceleration_mps2: float
    odometer_m: float
    length_m: float
    # Where it leaves its segment, or ends its trip.
    end_m: float
    moved_s: float
    segment: int
    ahead: int
    behind: int
    slot: int
    id: int
    kind: int
    # The claims of legs `released_leg` up to `claimed_leg` are held; `leg` is the next stop line.
    leg: int
    claimed_leg: int
    released_leg: int
    held: int
    resting: bool
    queued: bool
    stopped: bool
    overlapping: bool

    leader: int
    gap_m: float
    speed_factor: float
    own_time_gap_s: float
    time_gap_s: float
    reaction_left_s: float
    command_mps2: float

    # Lane changes: whom it drops behind, and whom it lets in.
    merge_behind: int
    courtesy_to: int
    courtesy_until_step: int
    wrong_lane_s: float

    follows: int
    followed_by: int
    max_platoon_size: int
    beacon_s: float
    beacon_mps2: float
    spat_movement: int
    spat_s: float
    green_start_s: float
    green_end_s: float
    advised_speed_mps: float

    movements: Plan
    connectors: Plan
    wanted_lanes: Plan
    halted_leg: int
    # The signal further on, by its movement, in whose queue it stands.
    queued_for: int
    next_conflict: int

    key: Key
    entered_s: float
    free_flow_s: float
    counted_delay_s: float
    stops: int


class Memory:
    """An automated vehicle's last steps: what it sent by V2V, and what its radar asked for."""

    sent_mps2: History
    sensed_mps2: History


class Claim:
    connector: int
    next: int
    ticket: Key
    line_odometer_m: float
    # Every conflicting claim with a lower ticket is out of the way.
    clear: bool
    seen_yellow: bool


class Segment:
    length_m: float
    speed_mps: float
    front: int
    back: int
    # The last vehicle to drive off the end, whose tail may still be here.
    leaver: int
    leaver_id: int
    leaver_odometer_m: float

    # Lanes. A bay begins at `start_m`.
    link: int
    lane: int
    start_m: float
    first_feeder: int
    end_feeder: int
    discharged: int
    crossing_s: float

    # Connectors. An irregular one leaves from a lane that is not meant for its movement.
    movement: int
    from_lane: int
    to_lane: int
    irregular: bool
    first_conflict: int
    end_conflict: int
    first_claim: int
    # How much of a standing vehicle's tail may stay on it, clear of every crossing path.
    overhang_m: float
    # The soonest vehicle that is on its way here without a claim.
    due_s: float
    due_slot: int
    due_step: int


class Conflict:
    """Where a connector meets another. Positions run along each from its stop line."""

    foe: int
    merges: bool
    gives_way: bool
    start_m: float
    foe_start_m: float
    foe_end_m: float


class Link:
    """Sets of lanes are bit masks. Lane `i` is segment `first_lane + i`."""

    length_m: float
    first_lane: int
    lanes: int
    full_lanes: int
    gate: int


class Movement:
    light: int
    red_at_s: float
    green_since_s: float
    was_green: bool
    gives_way: bool
    signal: int
    from_link: int
    to_link: int
    lanes: int
    first_connector: int
    end_connector: int
    gate: int
    counted_step: int
    queued_steps: float
    # From the SPaT on the air.
    green_start_s: float
    green_end_s: float


class Transmitter:
    """A signal's roadside unit."""

    on_air: bool
    max_platoon_size: int
    advised_speed_mps: float


class Gate:
    """Arrivals that wait, first in first out, for some lanes of a link."""

    first: int
    last: int
    entering: int


class Loop:
    """A detector on lanes (a mask) of one link."""

    link: int
    lanes: int
    from_m: float
    to_m: float
    on: bool


class Rules:
    """The run's parameters."""

    step_s: float
    steps_per_glance: int
    acc_share: float
    cacc_share: float

    standstill_gap_m: float
    acceleration_mps2: float
    human_time_gap_s: float
    reaction_s: float
    critical_gap_s: float
    variation: float

    acc_time_gap_s: float
    acc_gap_gain: float
    acc_speed_gain: float
    acc_delay_steps: float
    acc_response: float
    cacc_time_gap_s: float
    cacc_response: float
    platoon_gap_s: float
    platoons_persist: bool

    range_m: float
    loss: float
    latency_steps: float
    timeout_s: float

    # Addresses of the user's own laws, by kind of vehicle, or 0.
    laws: Annotated[NDArray[np.int64], (np.int64, (3,))]


class Clock:
    """The time, and how full the tables are."""

    step: int
    time_s: float
    slots: int
    free_slot: int
    tickets: Key
    trips: int
    edges: int


class World(NamedTuple):
    rules: Rules
    clock: Clock
    totals: Totals
    vehicles: Table[Vehicle]
    # Room to list the slots that are in a junction, or have run off their segment.
    passing: NDArray[np.int32]
    memories: Table[Memory]
    claims: Table[Claim]
    segments: Table[Segment]
    conflicts: Table[Conflict]
    feeders: NDArray[np.int32]
    links: Table[Link]
    movements: Table[Movement]
    transmitters: Table[Transmitter]
    gates: Table[Gate]
    loops: Table[Loop]
    counts: Table[MovementCount]
    arrivals: Table[Arrival]
    next_waiting: NDArray[np.int32]
    vehicle_lengths_m: NDArray[np.float64]
    routes: Routes
    trips: Table[Trip]
    edges: Table[DetectorEdge]
