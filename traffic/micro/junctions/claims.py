"""Claims on connectors, which keep vehicles apart inside junctions.

A vehicle claims a connector while it can still stop at the line. Each claim gets the next ticket.
The vehicle stays out of a conflict zone until all lower tickets have left the zone. Tickets rise
from the front of a lane to its back, so the lowest never waits for another claim.

A turner who waits inside the junction takes a second ticket, the gap ticket, on finding a gap in
the oncoming traffic. Ordinary tickets are even, so a gap ticket can lie between two of them.

A ticket below 0 is that of a driver who edges round standing vehicles, to get out of a lock.
"""

from roadside.traffic.compiler.jit import inlined, kernel
from roadside.traffic.compiler.tables import NONE
from roadside.traffic.micro.driving import laws
from roadside.traffic.micro.driving.limits import never_hit, never_pass
from roadside.traffic.micro.measuring.conflicts import note_course
from roadside.traffic.micro.state import NO_GAP_YET, PLAN, Claim, Conflict, VehicleRow, World

_ZONE_MARGIN_M = 0.5
_MERGE_GAP_S = 0.5


@inlined
def claim_of(world: World, car: VehicleRow, leg: int) -> Claim:
    return world.claims[car.slot * PLAN + leg % PLAN]


@inlined
def claimant(world: World, claim: int) -> VehicleRow:
    return world.vehicles[claim // PLAN]


@inlined
def past_line_m(world: World, claim: int) -> float:
    """How far the claimant's front is past the claimed stop line; negative before the line."""
    return claimant(world, claim).odometer_m - world.claims[claim].line_odometer_m


@inlined
def waiting_claim(world: World, lane: int) -> int:
    """The claim of the last turner from a lane who waits inside the junction, or NONE."""
    claim = world.segments[lane].waiting_claim
    if claim == NONE or world.claims[claim].gap_ticket != NO_GAP_YET:
        return NONE
    # The claim's row may since have been reused at another junction.
    return claim if world.segments[world.claims[claim].connector].from_lane == lane else NONE


@kernel
def stake(world: World, car: VehicleRow, distance_m: float) -> None:
    """Claim the next connector, whose stop line is `distance_m` ahead."""
    leg = car.claimed_leg
    claim = claim_of(world, car, leg)
    claim.connector = car.connectors[leg % PLAN]
    claim.ticket = claim.gap_ticket = world.clock.tickets
    claim.line_odometer_m = car.odometer_m + distance_m
    claim.clear = claim.seen_yellow = claim.had_conflict = False
    connector = world.segments[claim.connector]
    claim.next_exit = connector.first_conflict
    claim.next = connector.first_claim
    connector.first_claim = car.slot * PLAN + leg % PLAN
    world.clock.tickets += 2
    car.claimed_leg += 1


@kernel
def drop(world: World, car: VehicleRow, leg: int) -> None:
    own = car.slot * PLAN + leg % PLAN
    connector = world.segments[world.claims[own].connector]
    car.standstill_gap_m = car.own_standstill_gap_m
    if world.claims[own].gap_ticket == NO_GAP_YET:
        world.claims[own].gap_ticket = NONE
        car.waits_inside = False
    if connector.first_claim == own:
        connector.first_claim = world.claims[own].next
        return
    before = connector.first_claim
    while world.claims[before].next != own:
        before = world.claims[before].next
    world.claims[before].next = world.claims[own].next


@kernel
def withdraw(world: World, car: VehicleRow, leg: int) -> None:
    """Give up the claims from `leg` on."""
    while car.claimed_leg > leg:
        car.claimed_leg -= 1
        drop(world, car, car.claimed_leg)


@kernel
def edge_round(world: World, car: VehicleRow, claim: Claim) -> bool:
    """Give a claim the lowest ticket, if all its foes stand still and none is in its next lane."""
    connector = world.segments[claim.connector]
    for index in range(connector.first_conflict, connector.end_conflict):
        conflict = world.conflicts[index]
        other = world.segments[conflict.foe].first_claim
        while other != NONE:
            has_merged = conflict.merges and past_line_m(world, other) > conflict.foe_end_m
            if has_merged or claimant(world, other).speed_mps > 0:
                return False
            world.claims[other].clear = False
            other = world.claims[other].next
    car.waits_inside &= claim.gap_ticket != NO_GAP_YET
    world.clock.tickets += 2
    claim.ticket = claim.gap_ticket = -world.clock.tickets
    car.moved_s = world.clock.time_s
    return True


@kernel
def honour_claims(world: World, car: VehicleRow) -> float:
    """Release the claims that a vehicle has passed. Returns the limit set by lower tickets."""
    while car.released_leg < car.leg:
        claim = claim_of(world, car, car.released_leg)
        tail_m = car.odometer_m - claim.line_odometer_m - car.length_m
        if tail_m < world.segments[claim.connector].length_m:
            break
        drop(world, car, car.released_leg)
        car.released_leg += 1
    limit = laws.UNLIMITED
    for leg in range(car.released_leg, car.claimed_leg):
        claim = claim_of(world, car, leg)
        if not claim.clear:
            limit = min(limit, _wait_for_lower_tickets(world, car, claim))
    return limit


@kernel
def _wait_for_lower_tickets(world: World, car: VehicleRow, claim: Claim) -> float:
    connector = world.segments[claim.connector]
    limit = laws.UNLIMITED
    claim.clear = True
    for index in range(connector.first_conflict, connector.end_conflict):
        conflict = world.conflicts[index]
        ticket = claim.gap_ticket if conflict.waits_inside else claim.ticket
        if ticket == NO_GAP_YET:
            claim.clear = False
            continue
        other = world.segments[conflict.foe].first_claim
        while other != NONE:
            foe, foe_position_m = claimant(world, other), past_line_m(world, other)
            to_clear_m = conflict.foe_end_m - (foe_position_m - foe.length_m)
            theirs = world.claims[other]
            foe_ticket = theirs.gap_ticket if conflict.foe_waits_inside else theirs.ticket
            if foe_ticket < ticket and to_clear_m > 0:
                claim.clear = False
                note_course(world, car, claim, conflict, foe, foe_position_m)
                limit = min(limit, _let_pass(world, car, claim, conflict, foe, to_clear_m))
            other = world.claims[other].next
    return limit


@inlined
def _let_pass(
    world: World, car: VehicleRow, claim: Claim, zone: Conflict, foe: VehicleRow, to_clear_m: float
) -> float:
    """Stay able to stop short of the zone or, at a merge, to stop behind the foe."""
    speed_mps = car.speed_mps
    position_m = car.odometer_m - claim.line_odometer_m
    to_zone_m = zone.start_m - position_m
    limit = -laws.UNLIMITED
    if to_zone_m >= 0:
        limit = never_pass(world, car, to_zone_m)
        spare_m = to_zone_m - laws.stopping_m(speed_mps, car.comfort_mps2)
        gone_in_time = to_clear_m * speed_mps < (spare_m - _ZONE_MARGIN_M) * foe.speed_mps
        if not gone_in_time:
            limit = min(limit, laws.stop_within(speed_mps, to_zone_m - _ZONE_MARGIN_M))
    gap_m = world.segments[claim.connector].length_m - position_m - to_clear_m
    if zone.merges and gap_m > 0:
        # In a zip, car-following has opened the gap already.
        time_gap_s = 0.0 if zone.zips else _MERGE_GAP_S
        room_m = gap_m - car.own_standstill_gap_m - time_gap_s * speed_mps
        following = min(
            laws.stay_behind(speed_mps, room_m, foe.speed_mps, foe.acceleration_mps2),
            never_hit(world, car, foe, gap_m - _ZONE_MARGIN_M),
        )
        limit = max(limit, following)
    return limit
