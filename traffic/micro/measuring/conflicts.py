"""Near misses, by time to collision (TTC) and by post-encroachment time (PET).

Each is counted for the vehicle that follows, gives way or comes second.
"""

from roadside.traffic.compiler.jit import inlined, kernel
from roadside.traffic.compiler.tables import NONE
from roadside.traffic.micro.state import PLAN, Claim, Conflict, VehicleRow, World

# The default thresholds of FHWA's Surrogate Safety Assessment Model.
TTC_S, PET_S = 1.5, 5.0


@inlined
def _is_measured(world: World) -> bool:
    return world.clock.time_s >= world.rules.warmup_s


@inlined
def note_closing(world: World, car: VehicleRow) -> None:
    """A rear-end conflict lasts until the follower is no faster than that leader."""
    if car.leader == NONE:
        return
    leader = world.vehicles[car.leader]
    closing_mps = car.speed_mps - leader.speed_mps
    if closing_mps <= 0:
        car.closes_on = NONE
    elif car.gap_m < TTC_S * closing_mps and car.closes_on != leader.id:
        car.closes_on = leader.id
        segment = world.segments[car.segment]
        index = segment.movement if segment.link == NONE else car.movements[car.leg % PLAN]
        row = index if index >= 0 else len(world.movements)
        world.near_misses[row].rear_end[car.kind] += _is_measured(world)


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
    # Once a tail is past the start of a merge, the vehicle behind merely follows it.
    end_m = zone.start_m if zone.merges else world.conflicts[zone.mirror].foe_end_m
    foe_end_m = zone.foe_start_m if zone.merges else zone.foe_end_m
    speed_mps, foe_mps = max(car.speed_mps, 1e-9), max(foe.speed_mps, 1e-9)
    both_in_s = max((zone.start_m - position_m) / speed_mps, (zone.foe_start_m - foe_m) / foe_mps)
    out_s = (end_m + car.length_m - position_m) / speed_mps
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


@kernel
def note_presence(world: World, car: VehicleRow) -> None:
    """Stamp the zones that a vehicle still covers, for the foes that will enter them."""
    for leg in range(car.released_leg, car.leg):
        claim = world.claims[car.slot * PLAN + leg % PLAN]
        front_m = car.odometer_m - claim.line_odometer_m
        has_left_all = True
        for index in range(claim.first_covered, world.segments[claim.connector].end_conflict):
            zone = world.conflicts[index]
            if zone.start_m >= front_m:
                break
            end_m = zone.start_m if zone.merges else world.conflicts[zone.mirror].foe_end_m
            if front_m - car.length_m < end_m:
                world.foe_left_s[zone.mirror], has_left_all = world.clock.time_s, False
            claim.first_covered += has_left_all
