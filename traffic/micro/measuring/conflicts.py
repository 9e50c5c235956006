"""Near misses, by time to collision (TTC) and by post-encroachment time (PET).

Each is counted for the vehicle that follows, gives way or comes second.
"""

from roadside.traffic.compiler.jit import inlined, kernel
from roadside.traffic.compiler.tables import NONE
from roadside.traffic.micro.state import PLAN, Claim, Conflict, VehicleRow, World

# The default thresholds of FHWA's Surrogate Safety Assessment Model.
TTC_S, PET_S = 1.5, 5.0
# A pair's rear-end conflict is a new one after this long above the threshold.
_APART_S = 5.0


@inlined
def _is_measured(world: World) -> bool:
    return world.clock.time_s >= world.rules.warmup_s


@inlined
def note_closing(world: World, car: VehicleRow, leader: VehicleRow, gap_m: float) -> None:
    if gap_m < TTC_S * (car.speed_mps - leader.speed_mps):
        _note_rear_end(world, car, leader.id)


@kernel
def _note_rear_end(world: World, car: VehicleRow, leader_id: int) -> None:
    meter, now_s = world.meters[car.slot], world.clock.time_s
    if meter.closed_on != leader_id or now_s - meter.closed_s > _APART_S:
        segment = world.segments[car.segment]
        index = segment.movement if segment.link == NONE else car.movements[car.leg % PLAN]
        row = index if index >= 0 else len(world.movements)
        world.near_misses[row].rear_end[car.kind] += _is_measured(world)
    meter.closed_on, meter.closed_s = leader_id, now_s


@inlined
def note_course(
    world: World, car: VehicleRow, claim: Claim, zone: Conflict, foe: VehicleRow, foe_m: float
) -> None:
    """Count a conflict if, at their present speeds, both would be in a zone within `TTC_S`.

    `foe_m` is the foe's position on its connector. A vehicle counts once at a junction.
    """
    position_m = car.odometer_m - claim.line_odometer_m
    if zone.start_m - position_m >= TTC_S * car.speed_mps or claim.had_conflict:
        return
    foe_end_m = zone.foe_start_m if zone.merges else zone.foe_end_m
    speed_mps, foe_mps = max(car.speed_mps, 1e-9), max(foe.speed_mps, 1e-9)
    both_in_s = max((zone.start_m - position_m) / speed_mps, (zone.foe_start_m - foe_m) / foe_mps)
    out_s = (zone.clear_m + car.length_m - position_m) / speed_mps
    if 0 <= both_in_s < min(out_s, (foe_end_m + foe.length_m - foe_m) / foe_mps, TTC_S):
        claim.had_conflict = True
        movement = world.segments[claim.connector].movement
        world.near_misses[movement].crossing[car.kind] += _is_measured(world)


@inlined
def note_entry(world: World, car: VehicleRow, index: int) -> None:
    """A vehicle has entered the zone of conflict `index`. Traffic of its own approach is no foe."""
    if world.clock.time_s - world.foe_left_s[index] < PET_S:
        own = world.segments[car.segment].movement
        foe = world.segments[world.conflicts[index].foe].movement
        is_foe = world.movements[own].from_link != world.movements[foe].from_link
        world.near_misses[own].encroaching[car.kind] += is_foe and _is_measured(world)


@inlined
def note_exits(world: World, car: VehicleRow) -> None:
    """Stamp each zone that a vehicle's tail has just left, for the foes that will enter it."""
    for leg in range(car.released_leg, car.leg):
        claim = world.claims[car.slot * PLAN + leg % PLAN]
        tail_m = car.odometer_m - claim.line_odometer_m - car.length_m
        while claim.next_exit < world.segments[claim.connector].end_conflict:
            row = world.conflicts[claim.next_exit]
            if tail_m < row.exit_m:
                break
            world.foe_left_s[row.exit_mirror] = world.clock.time_s
            claim.next_exit += 1
