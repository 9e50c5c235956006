"""Everything that the micro engine knows, as tables.

segment    a lane of a link, or a connector across a junction; holds vehicles front to back
position   of a front bumper, from the start of its segment; a tail may lie on the one before
leg        counts the stop lines of a trip; a vehicle plans `PLAN` of them ahead
claim      a vehicle's right to cross one connector; of two that conflict, the lower ticket is first
zone       where a connector meets another, or crosses a crosswalk
strip      the part of a crosswalk that lies in one lane
lay-by     a segment beside a lane, for buses in their bays and drivers who stand aside for a siren
slot       a vehicle's row, used again once it has left
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from roadside.traffic.arrivals import Arrival
from roadside.traffic.compiler.tables import Key, Table
from roadside.traffic.detours import Planner
from roadside.traffic.engine import DetectorEdge, MovementCount, Totals, Trip
from roadside.traffic.micro.measuring.meters import Meter, NearMisses, Usage

PLAN = 8
HISTORY = 64
CHOICES = 4
NEEDS = 256
OWN_NUMBERS = 8

# Unsigned, so that the remainder by `PLAN` is a single instruction.
Count = Annotated[int, np.uint32]
Plan = Annotated[NDArray[np.int32], (np.int32, (PLAN,))]
History = Annotated[NDArray[np.float32], (np.float32, (HISTORY,))]
Choices = Annotated[NDArray[np.float64], (np.float64, (CHOICES,))]

# Why a vehicle may not cross the next stop line. BY_CAUTION: the line is still too far off to look
# for a gap, or the vehicle ahead has yet to go.
FREE, BY_CAUTION, BY_LIGHT, BY_TRAFFIC, BY_LANE, BY_BUS_STOP, BY_CLOSURE = range(7)
# What a vehicle has been told to keep to, in place of its law.
NO_COMMAND, SPEED, ACCELERATION = range(3)
# The gap ticket of a turner who has yet to find a gap.
NO_GAP_YET = 2**62
# A step that no run reaches.
NEVER = 2**31 - 1


class VehicleRow:
    """The fields that every step reads come first, so that they share few cache lines.

    A row is a whole number of lines, so that this holds for every row. The number is odd, or
    rows would compete for the same cache sets.
    """

    position_m: float
    speed_mps: float
    acceleration_mps2: float
    length_m: float
    braking_mps2: float
    next_acceleration_mps2: float
    odometer_m: float
    # The position at which the vehicle leaves its segment, or ends its trip.
    end_m: float
    moved_s: float
    segment: int
    ahead: int
    behind: int
    slot: int
    id: int
    kind: int
    # The claims of legs `released_leg` up to `claimed_leg` are held; `leg` is the next stop line.
    leg: Count
    claimed_leg: Count
    released_leg: Count
    held: int
    bus_stop_leg: int
    # Whether it stands right behind a standing vehicle, so that a step can pass over it.
    resting: bool
    queued: bool
    stopped: bool
    overlapping: bool
    connected: bool
    # Whether its lane merges with another of equal right.
    may_zip: bool
    waits_inside: bool
    # Whether a scripted fault makes it brake its hardest, to a stop.
    stops_dead: bool
    # Whether it waits at a bus stop or in a lay-by.
    dwelling: bool
    commanded: Annotated[int, np.int8]
    has_siren: bool

    max_mps2: float
    closing_mps2: float
    comfort_mps2: float
    max_speed_mps: float

    leader: int
    gap_m: float
    speed_factor: float
    # `standstill_gap_m` is less than the driver's own while it closes up inside a junction.
    own_standstill_gap_m: float
    standstill_gap_m: float
    own_time_gap_s: float
    time_gap_s: float

    # For lane changes: the slots of the vehicle to drop behind, and of the vehicle to let in.
    merge_behind: int
    courtesy_to: int
    courtesy_until_step: int
    # Where lanes merge: the vehicle in the other lane whose turn is just before its own.
    zips_after: int
    movements: Plan
    connectors: Plan

    command_mps2: float
    cacc_time_gap_s: float
    follows: int
    followed_by: int
    max_platoon_size: int
    # The lane that a program has asked for, on this link, or NONE.
    asked_lane: int
    beacon_s: float
    beacon_mps2: float
    spat_movement: int
    spat_s: float
    green_start_s: float
    green_end_s: float
    advised_speed_mps: float
    # The last start of green that was announced for `spat_movement`.
    announced_green_s: float

    wanted_lanes: Plan
    reaction_s: float
    reaction_left_s: float
    wrong_lane_s: float
    halted_s: float
    # How long it has stood for pedestrians at this junction.
    gave_way_s: float
    # The movement, at a signal further on, in whose queue the vehicle stands.
    queued_for: int
    halted_leg: int
    next_conflict: int
    bus_stop: int
    dwelt_s: float

    key: Key
    entered_s: float
    # Its odometer's reading once its tail is on the road too, after entering on a short link.
    pulled_out_m: float
    free_flow_s: float
    # Its delay at its last stop line.
    counted_delay_s: float
    stops: int

    # In m/s or m/s², as `commanded` says. A command is overruled when safety calls for less.
    commanded_value: float
    overruled: bool
    # Whether the vehicle is in `vehicle_share`, and so is of the user's `vehicle_class`.
    has_own_agent: bool
    # The side (-1 or 1) to which it must merge before `merge_m`, or 0.
    merge_side: Annotated[int, np.int8]
    # A human's time gap before any movement's factor, and before the limit on how short it is.
    usual_time_gap_s: float
    merge_m: float
    # When the driver next thinks the way over.
    review_s: float


class Contact:
    """A connected vehicle in range of the next signal on its way, and what the radio loses."""

    slot: int
    id: int
    signal: int
    movement: int
    distance_m: float
    has_bus_stop_first: bool
    loses_bsm: bool
    loses_answer: bool
    # The error in the position that it reports.
    along_m: float
    across_m: float


class BeaconRow:
    """What one vehicle hears of another, `distance_m` away. `movement` is its next."""

    slot: int
    distance_m: float
    is_heard: bool
    position_m: float
    speed_mps: float
    acceleration_mps2: float
    movement: int


class Memory:
    """A vehicle's last steps: what it sent by V2V, what its radar asked for, and what it did."""

    sent_mps: History
    sent_mps2: History
    sensed_mps2: History
    driven_mps2: History
    # A law's `memory`.
    own: Annotated[NDArray[np.float64], (np.float64, (OWN_NUMBERS,))]
    # What it last heard of the vehicle ahead and of its platoon's head. Only a given law reads it.
    beacon_mps: float
    head_s: float
    head_mps: float
    head_mps2: float
    # Its own odometer's reading plus the gaps up to the head, by dead reckoning.
    head_odometer_m: float
    place: float
    # The share of messages that it misses because the channel is crowded.
    crowding: float


class Body:
    """A vehicle type. A gap or a factor of 0 is that of the `Rules`."""

    length_m: float
    acceleration_mps2: float
    braking_mps2: float
    max_speed_mps: float
    standstill_gap_m: float
    time_gap_s: float
    speed_factor: float
    yellow_caution: float
    connected: bool
    has_siren: bool


class DemandRow:
    """A length of 0 is the type's own. Only `stopping_type` uses the stops, unless it is NONE."""

    length_m: float
    first_stop: int
    end_stop: int
    stopping_type: int
    entry_m: float
    has_entry_speed: bool
    entry_speed_mps: float
    # Where on its last link a trip ends, or 0 for the end.
    exit_m: float
    has_cacc_share: bool
    cacc_share: float


class BusStopRow:
    link: int
    # The leg of the route on which it is served, or NONE if the demand turns by ratios.
    leg: int
    position_m: float
    dwell_s: float
    leave_after_s: float
    bay: bool


class Claim:
    connector: int
    next: int
    ticket: Key
    # The ticket for the zones before which a turner can wait inside the junction.
    gap_ticket: Key
    line_odometer_m: float
    # Every conflicting claim with a lower ticket is out of the way.
    clear: bool
    seen_yellow: bool
    # For near misses: whether it has had one here, and the first zone that it has yet to leave.
    had_conflict: bool
    next_exit: int


class Need:
    """A vehicle that must get through the junction of `leg`, onto `lane`. See `deadlock`."""

    slot: int
    leg: int
    connector: int
    lane: int
    ticket: Key
    gap_ticket: Key
    reached: int
    # The room that the vehicle will take on the lane, or 0 if a claim or another need counts it.
    place_m: float
    lacks_room: bool


class Segment:
    length_m: float
    speed_mps: float
    # Where a lane's closure begins, or infinity.
    closed_m: float
    front: int
    back: int
    # The last vehicle to drive off the end, whose tail may still be here.
    leaver: int
    leaver_id: int
    leaver_odometer_m: float

    # Lanes. A bay begins at `start_m`. A lay-by is as its lane, which is its `to_lane`.
    link: int
    lane: int
    lay_by: int
    is_lay_by: bool
    start_m: float
    first_feeder: int
    end_feeder: int
    discharged: int
    # The place in its platoon of the last vehicle to cross the line, from 1.
    place: int
    crossing_s: float
    # When other traffic or a pedestrian last held up a vehicle from this lane.
    hindered_s: float
    # The last claim from this lane that had to wait inside the junction.
    waiting_claim: int
    # Whether its traffic takes turns with another's: at a connector, or before a closure.
    zips: bool
    # Where the emergency vehicle is that needs this lane. It may be on a segment before.
    siren_m: float
    siren_until_step: int

    # Connectors. An irregular one is none of its movement's connections: it leaves from a wrong
    # lane, or it changes lane inside the junction.
    movement: int
    from_lane: int
    to_lane: int
    irregular: bool
    from_wrong_lane: bool
    first_conflict: int
    end_conflict: int
    first_claim: int
    first_walk_zone: int
    end_walk_zone: int
    # How far in a turner can wait for oncoming traffic, or 0.
    wait_m: float
    # How much of a standing vehicle's tail may stay on it, clear of every crossing path.
    overhang_m: float
    # The first vehicle due at this connector that holds no claim on it.
    due_s: float
    due_slot: int
    due_step: int
    # Since when a vehicle has stood at its stop sign, ready to go.
    halted_s: float
    halted_step: int


class Conflict:
    """Where a connector meets another. Positions run along each from its stop line."""

    foe: int
    merges: bool
    gives_way: bool
    waits_inside: bool
    foe_waits_inside: bool
    zips: bool
    start_m: float
    foe_start_m: float
    foe_end_m: float
    # For near misses: where a tail has left the zone. At a merge that is its start, since the
    # vehicle behind then merely follows.
    clear_m: float
    # A connector's rows also list its zones in the order of `clear_m`, each with the foe's row.
    exit_m: float
    exit_mirror: int


class WalkZone:
    """Where a connector crosses a strip."""

    connector: int
    strip: int
    start_m: float
    end_m: float


class Strip:
    """`from_m` and `to_m` run along the crosswalk. Its zones are a span of `strip_zones`."""

    from_m: float
    to_m: float
    first_zone: int
    end_zone: int
    occupied_step: int
    # When the next pedestrian will step into it.
    due_s: float
    due_step: int


class CrosswalkRow:
    length_m: float
    first_strip: int
    end_strip: int
    walk_until_s: float


class Pedestrian:
    """`position_m` counts from the kerb at which it arrived. `finished_s` is NaN until across."""

    arrival_s: float
    crosswalk: int
    reverse: bool
    speed_mps: float
    # How long it takes to step off after having waited for the walk, and how much of that is left.
    reaction_s: float
    reaction_left_s: float
    position_m: float
    strips_entered: int
    struck: bool
    finished_s: float


class LinkRow:
    """Sets of lanes are bit masks. Lane `i` is segment `first_lane + i`."""

    length_m: float
    first_lane: int
    lanes: int
    full_lanes: int
    reserved: int
    closed: int
    closed_at_start: int
    # Until this step it or a link beyond has reserved or closed lanes, or it has a siren.
    managed_until_step: int
    gate: int
    # The approach across the junction, and when a driver here last took a turn at a stop sign.
    oncoming: int
    turn_s: float


class MovementRow:
    light: int
    red_at_s: float
    green_since_s: float
    was_green: bool
    # PERMITTED or PROTECTED: what it showed last.
    last_green: int
    gives_way: bool
    # The critical gap under a permitted green or no signal, and after a halt.
    moving_gap_s: float
    halted_gap_s: float
    # Multiplies human drivers' time gaps, to give the movement's own saturation flow.
    time_gap_factor: float
    signal: int
    from_link: int
    to_link: int
    lanes: int
    first_connector: int
    end_connector: int
    gate: int
    counted_step: int
    queued_steps: float
    green_steps: int
    # From the SPaT on the air.
    green_start_s: float
    green_end_s: float


class Transmitter:
    """A signal's roadside unit."""

    on_air: bool
    max_platoon_size: int
    advised_speed_mps: float
    # As in `Memory`.
    crowding: float


class Gate:
    """Arrivals that wait, first in first out, for some lanes of a link.

    If the link has reserved lanes, the next gate is for the vehicles that may use them.
    """

    first: int
    last: int
    entering: int
    waiting: int
    lanes: int


class Loop:
    """A detector on lanes (a mask) of one link."""

    link: int
    lanes: int
    from_m: float
    to_m: float
    on: bool
    watched: bool


class Rules:
    """The run's parameters.

    A field is filled from the run option of the same name, or else from the key of that name in
    the scenario's `drivers`, `platoons` or `radio`, unless `build/rules.py` works it out.
    """

    step_s: float
    warmup_s: float
    steps_per_s: int
    steps_per_glance: int
    acc_share: float
    cacc_share: float
    connected_share: float
    own_agent_share: float

    standstill_gap_m: float
    human_time_gap_s: float
    has_local_flows: bool
    has_type_speeds: bool
    speed_factor: float
    reaction_s: float
    # Added to every movement's critical gap.
    extra_gap_s: float
    # Standard deviations between drivers, as shares of the mean.
    speed_spread: float
    time_gap_spread: float
    envelope: bool

    acc_time_gap_s: float
    acc_gap_gain: float
    acc_speed_gain: float
    acc_delay_steps: float
    acc_response: float
    # The time gaps in a platoon, and the cumulative share of vehicles that keep them.
    cacc_time_gaps_s: Choices
    cacc_gap_shares: Choices
    cacc_response: float
    platoon_gap_s: float
    max_platoon_size: int
    platoons_persist: bool
    green_speed: bool
    seek: bool

    range_m: float
    loss: float
    loss_at_range: float
    burst_s: float
    latency_steps: float
    timeout_s: float
    airtime_s: float
    position_error_m: float

    # Addresses of the run's `laws`, by kind of vehicle, or 0.
    laws: Annotated[NDArray[np.int64], (np.int64, (3,))]


class ClockRow:
    """The time, and how full the tables are."""

    step: int
    time_s: float
    # When drivers next think their ways over.
    review_step: int
    # The arrivals from `next_scheduled` up to `scheduled` are still to come, in order of time.
    scheduled: int
    next_scheduled: int
    slots: int
    free_slot: int
    tickets: Key
    trips: int
    edges: int
    # A search of needs leaves out the vehicles that have moved after `standing_since_s`.
    needs: int
    standing_since_s: float
    pedestrians_arrived: int
    pedestrians_present: int
    # Whether a watched loop has just turned on, and whether stop lines add to the edges.
    interrupted: bool
    logs_crossings: bool
    # The address of a law that gave no number, or 0, and the vehicle that it was asked about.
    failed_law: Key
    failed_id: int


class World(NamedTuple):
    rules: Rules
    clock: ClockRow
    totals: Totals
    vehicles: Table[VehicleRow]
    # Room to list the slots that are in a junction, or have run off their segment.
    passing: NDArray[np.int32]
    memories: Table[Memory]
    meters: Table[Meter]
    usages: Table[Usage]
    # A row for each movement, and a last one for the roads that lead to no junction.
    near_misses: Table[NearMisses]
    # By conflict, when a foe last covered its zone.
    foe_left_s: NDArray[np.float64]
    # How many vehicles have crossed a signal's stop line first in their platoon, second, and so on.
    places_at_lines: NDArray[np.int64]
    claims: Table[Claim]
    needs: Table[Need]
    segments: Table[Segment]
    conflicts: Table[Conflict]
    feeders: NDArray[np.int32]
    links: Table[LinkRow]
    movements: Table[MovementRow]
    transmitters: Table[Transmitter]
    gates: Table[Gate]
    loops: Table[Loop]
    counts: Table[MovementCount]
    arrivals: Table[Arrival]
    next_waiting: NDArray[np.int32]
    bodies: Table[Body]
    demands: Table[DemandRow]
    bus_stops: Table[BusStopRow]
    crosswalks: Table[CrosswalkRow]
    strips: Table[Strip]
    walk_zones: Table[WalkZone]
    strip_zones: NDArray[np.int32]
    pedestrians: Table[Pedestrian]
    # The rows of the pedestrians who have arrived and are not yet across.
    present: NDArray[np.int32]
    planner: Planner
    # The tables of `traffic/access.py`.
    permits: NDArray[np.int16]
    barred: NDArray[np.int32]
    limits_mps: NDArray[np.float64]
    trips: Table[Trip]
    edges: Table[DetectorEdge]
