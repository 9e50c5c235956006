"""What is measured once a second: operating modes, platooning, and how far back queues reach."""

from roadside.traffic.compiler.intrinsics import prefetch
from roadside.traffic.compiler.jit import inlined, kernel
from roadside.traffic.compiler.tables import NONE
from roadside.traffic.fuel import IDLING, SLOWING_MPS2, operating_mode
from roadside.traffic.micro.driving.platoons import in_platoon
from roadside.traffic.micro.measuring.counters import QUEUED_BELOW_MPS
from roadside.traffic.micro.state import PLAN, VehicleRow, World

# A slow vehicle with more free road ahead than this is in no queue: it may have just turned in.
_QUEUE_GAP_M = 30.0


@kernel
def sample_all(world: World) -> None:
    for slot in range(world.clock.slots):
        prefetch(world.vehicles, slot + 12, 128)
        car = world.vehicles[slot]
        if car.segment != NONE:
            _note_mode(world, car)
            if world.clock.time_s > world.rules.warmup_s:
                world.totals.sampled_m += car.speed_mps
                world.totals.platooned_m += car.speed_mps * (car.connected and in_platoon(car))
            if car.queued and car.speed_mps <= QUEUED_BELOW_MPS:
                _note_reach(world, car)
    for index in range(len(world.usages)):  # vehicles that wait to enter are idling
        world.usages[index].modes_s[IDLING] += world.usages[index].waiting_to_enter
    if world.totals.entered < world.totals.generated:
        for index in range(len(world.movements)):
            _note_reach_beyond_the_map(world, index)


@inlined
def start_meter(world: World, car: VehicleRow) -> None:
    meter = world.meters[car.slot]
    meter.type, meter.speed_mps = world.arrivals[car.id].type, car.speed_mps
    meter.slowing_s, meter.delay_s, meter.stops, meter.closed_on = 0, 0.0, 0, NONE
    meter.since_s = world.arrivals[car.id].time_s
    world.usages[meter.type].waiting_to_enter -= 1


@inlined
def _note_mode(world: World, car: VehicleRow) -> None:
    meter = world.meters[car.slot]
    usage = world.usages[meter.type]
    speed_mps, gained_mps2 = (car.speed_mps + meter.speed_mps) / 2, car.speed_mps - meter.speed_mps
    meter.speed_mps = car.speed_mps
    meter.slowing_s = meter.slowing_s + 1 if gained_mps2 < SLOWING_MPS2 else 0
    load_kn = usage.rolling + (usage.rotating + usage.drag * speed_mps) * speed_mps
    power_kw_per_t = (load_kn + usage.mass_t * gained_mps2) * speed_mps / usage.scale_t
    usage.modes_s[operating_mode(speed_mps, gained_mps2, power_kw_per_t, meter.slowing_s)] += 1


@inlined
def _note_reach(world: World, car: VehicleRow) -> None:
    front_m = world.segments[car.segment].length_m
    reach_m = front_m - car.position_m + car.length_m
    if car.ahead != NONE:
        front_m = world.vehicles[car.ahead].position_m - world.vehicles[car.ahead].length_m
    if front_m - car.position_m > _QUEUE_GAP_M:
        return
    for leg in range(car.leg, car.leg + PLAN):
        index = car.movements[leg % PLAN]
        world.counts[index].reach_m = max(world.counts[index].reach_m, reach_m)
        if car.queued_for == NONE or world.movements[index].signal != NONE:
            return
        reach_m += world.links[world.movements[index].to_link].length_m


@inlined
def _note_reach_beyond_the_map(world: World, index: int) -> None:
    """Where a queue has filled its link, vehicles that wait to enter extend it, as cars."""
    movement, count = world.movements[index], world.counts[index]
    link = world.links[movement.from_link]
    if link.gate != NONE and count.queue and count.reach_m > link.length_m - _QUEUE_GAP_M:
        gate = world.gates[movement.gate]
        place_m = world.bodies[0].length_m + world.rules.standstill_gap_m
        if gate.waiting:
            count.reach_m = max(count.reach_m, link.length_m + gate.waiting * place_m / gate.lanes)
