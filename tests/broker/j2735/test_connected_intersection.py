"""A run's frames, from the gateway and through a broker, against what the field is held to."""

from copy import deepcopy
from datetime import UTC, datetime
from functools import cache
from itertools import groupby, product
from typing import NamedTuple

import pytest

from roadside import RoadsideModel
from roadside.broker.j2735.frames import BSM, MAP, SPAT, SSM, decode_frame, encode_frame
from roadside.broker.j2735.gateway import Gateway
from roadside.broker.j2735.translate import Translator
from roadside.broker.protocol.codec import encode
from roadside.broker.protocol.endpoint import parse_endpoint
from roadside.broker.protocol.topics import Topics
from roadside.networks.files.loading import load_scenario
from roadside.networks.scenario import Demand
from support import conflict_monitor as monitor
from support.bus import Peer, serving
from support.conflict_monitor import PERMISSIVE, PROTECTED, STOP, Stream, body, events
from support.imported import imported
from support.mosquitto import Mosquitto
from support.timing_sheet import sheet_file

# The hour turns 70 s into the run, and TimeMarks with it.
YEAR_MS = round(1000 * datetime(2025, 1, 1, tzinfo=UTC).timestamp())
START_MS = 3_600_000 - 70_000
DURATION_S, TRAIN_S = 170, 128
TRAIN_MS = START_MS + 1000 * TRAIN_S
ARROW, OVERLAP, WALKS = 1, 102, (103, 104)
PREEMPTION, PRIORITY, FIXED_TIME, TRAFFIC_DEPENDENT = (1 << 15 - bit for bit in (3, 4, 5, 6))


def scenario_with_calls(folder, train_s=TRAIN_S):
    """A bus asks for priority at about 106 s, and a train pre-empts the signal for 15 s."""
    train = {
        "kind": "preemption",
        "signal": "1",
        "input": "3",
        "start": train_s,
        "end": train_s + 15,
    }
    buttons = ({"kind": "push-button", "signal": "1", "group": group} for group in "24")
    changes = {
        "faults": [train, *buttons],
        "radio.bsm_interval": 0.1,
        "control.queues": "bsm",  # on the memory bus, BSMs are sent only if the run reads them
        "signals.1.groups.*.recall": "min",
    }
    scenario = load_scenario(sheet_file(folder), changes)
    bus = Demand(route=("N-in", "S-out"), departures_s=(105,), types={"bus": 1})
    return scenario.replace(demand=(*scenario.demand, bus))


def publications(scenario, control):
    """A fork of a real-time run keeps its 10 Hz of SPaT, and does not wait for the wall clock."""
    options = {"control": control, "connected": 0.1, "duration_s": DURATION_S, "bus": "memory"}
    with RoadsideModel(scenario, realtime=True, **options) as live, live.fork() as model:
        published = [("1", "map", model.intersections["1"].map)]
        model.bus.tap = published.append
        model.advance_to(DURATION_S)
    return published


def frames_of(published, url):
    """Each frame, with the simulated time of the message of the run that brought it about."""
    told, topics = [], Topics("default")
    gateway = Gateway(parse_endpoint(url), "default", start_ms=YEAR_MS + START_MS, tell=told.append)
    times_s = {"spat": [], "bsm": []}
    with serving(gateway, told), Peer(url, f"{topics.root}/j2735/#") as peer:
        for _, kind, message in published:
            peer.client.publish(topics.of("1", kind), encode(message))
            if kind in times_s:
                times_s[kind] += [message.time_s] * len(getattr(message, "vehicles", "1"))
            if kind == "spat" and len(times_s[kind]) % 200 == 0:  # before the broker's queue fills
                peer.wait_for("/spat", len(times_s[kind]))
        for kind, own in times_s.items():
            peer.wait_for(f"/{kind}", len(own))
    assert gateway.counts["refused"] == 0
    for message in peer.messages:
        kind = message.topic.rpartition("/")[2]
        # Any other frame is timed by the SPaT that follows it.
        time_s = times_s[kind].pop(0) if kind in times_s else [*times_s["spat"], DURATION_S][0]
        yield START_MS + round(1000 * time_s), message.payload


class Run(NamedTuple):
    control: str
    stream: Stream
    answers: list


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    @cache
    def run(control):
        folder = tmp_path_factory.mktemp("stream")
        published = publications(scenario_with_calls(folder), control)
        with Mosquitto(folder) as broker:
            frames = list(frames_of(published, broker.url))
        answers = [decode_frame(frame).as_json() for _, frame in frames if frame[1] == SSM]
        return Run(control, Stream.of(frames), answers)

    return run


@pytest.fixture(params=["fixed", "actuated"])
def run(request, runs):
    return runs(request.param)


def status(spat):
    return body(spat)["status"][0]


def first_with(stream, bit):
    return next(sent_ms for sent_ms, spat in stream.spats if status(spat) & bit)


def test_the_stream_holds_all_that_it_is_meant_to_test(run):
    spats = (spat for _, spat in run.stream.spats)
    shown = {(group, own["eventState"]) for spat in spats for group, own in events(spat).items()}
    assert shown >= {*product((ARROW, OVERLAP), (PROTECTED, PERMISSIVE))}
    assert shown >= {*product(WALKS, [PERMISSIVE])}
    assert len({bsm["coreData"]["id"] for _, bsm in run.stream.bsms}) >= 8
    assert "granted" in str(run.answers)


def test_the_status_tells_of_the_control_the_priority_and_the_preemption(run):
    base = FIXED_TIME if run.control == "fixed" else TRAFFIC_DEPENDENT
    statuses = [status(spat) for _, spat in run.stream.spats]
    assert set(statuses) == {base, base | PRIORITY, base | PREEMPTION}
    assert statuses[0] == statuses[-1] == base
    assert first_with(run.stream, PREEMPTION) == TRAIN_MS


@pytest.mark.parametrize("check", ["rates", "counters", "agreement", "fields", "bsms"])
def test_a_check_finds_nothing(run, check):
    assert list(getattr(monitor, check)(run.stream)) == []


def test_an_announced_end_is_withdrawn_only_in_the_frame_in_which_a_call_overrules_it(run):
    found = {(own.rule, own.sent_ms) for own in monitor.end_times(run.stream)}
    if run.control == "fixed":
        # From the bus's call on, only earliest ends are announced, so the train withdraws none.
        call_ms = first_with(run.stream, PRIORITY)
        assert found == {("minimum falls", call_ms), ("maximum rises", call_ms)}
    else:
        assert found == set()


def test_only_the_flashing_arrows_turn_crosses_a_protected_movement(run):
    found = {(own.rule, own.subject) for own in monitor.states(run.stream)}
    assert found == {("a permissive left crosses", (2, ARROW))}


def test_under_actuation_a_walk_that_comes_again_breaks_no_rule(tmp_path):
    """The button is held down in a green that rests, so that each walk follows the last at once."""
    quiet = {"signals.1.coordinated": [], "crosswalks.*.flow": 0}
    with RoadsideModel(sheet_file(tmp_path), bus="memory", demand=0, overrides=quiet) as model:
        signal = model.intersections["1"]
        signal.set_input("pedestrian-call", "2")
        stream = stream_of(model, signal, 45)
    shown = groupby(events(spat)[WALKS[0]]["eventState"] for _, spat in stream.spats)
    assert [state for state, _ in shown].count(PERMISSIVE) >= 2
    assert {own.rule for own in monitor.states(stream)} <= {"a permissive left crosses"}
    assert list(monitor.end_times(stream)) == []


@pytest.mark.parametrize(
    ("control", "rules"),
    [("fixed", {"minimum falls", "maximum rises"}), ("actuated", {"maximum rises"})],
)
def test_a_preemption_withdraws_what_was_announced_once(tmp_path, control, rules):
    """Under actuation the train comes in the yellow of 1 and 5, after which 2 and 6 were due."""
    train_s = 102 if control == "actuated" else 25
    options = {"control": control, "connected": 0.1, "bus": "memory"}
    with RoadsideModel(scenario_with_calls(tmp_path, train_s), **options) as model:
        model.advance_to(train_s - 5)
        stream = stream_of(model, model.intersections["1"], train_s + 15)
    found = {(own.rule, own.sent_ms) for own in monitor.end_times(stream)}
    assert found == {*product(rules, [first_with(stream, PREEMPTION)])}


def test_a_fixed_plan_announces_no_end_that_a_walk_will_overrun():
    """At this signal a walk needs 0.1 s more than its stage has."""
    with RoadsideModel(imported("utdf/bullhead.csv"), bus="memory", control="fixed") as model:
        assert list(monitor.end_times(stream_of(model, model.intersections["39"], 40))) == []


def stream_of(model, signal, until_s):
    translator = Translator(signal.map)
    frames = [(0, encode_frame(MAP, translator.map_data()))]
    while model.time_s < until_s:
        model.advance_to(model.time_s + 0.1)
        frame = encode_frame(SPAT, translator.spat(signal.spat(), 0))
        frames.append((round(1000 * model.time_s), frame))
    return Stream.of(frames)


def shift(record, key, by):
    record[key] += by


def timing(spat, group):
    return events(spat)[group]["timing"]


def show(spat, group, state):
    events(spat)[group]["eventState"] = state


def first_lane(data):
    return body(data)["laneSet"][0]


def turn(core, by_deg):
    core["heading"] = (core["heading"] + 80 * by_deg) % 28800


def flip_revision(message):
    body(message)["revision"] ^= 1


@pytest.fixture
def sound(runs):
    """30 s in the middle of which 2 and 6 are green, 4 is red, and a walk is clearing."""
    maps, spats, bsms = runs("fixed").stream
    return Stream(maps[12:42], spats[120:420], bsms[:200])


def rules_broken(check, stream):
    return {own.rule for own in check(stream)}


DAMAGE = [
    (monitor.rates, "SPaT time stamp", SPAT, lambda m: shift(body(m), "timeStamp", 51)),
    (monitor.rates, "BSM time stamp", BSM, lambda m: shift(m["coreData"], "secMark", 51)),
    (monitor.counters, "SPaT revision", SPAT, flip_revision),
    (monitor.counters, "MAP revision", MAP, flip_revision),
    (monitor.counters, "MAP revision", MAP, lambda m: shift(body(m), "laneWidth", 1)),
    (monitor.agreement, "region and id", SPAT, lambda m: shift(body(m)["id"], "region", 1)),
    (monitor.agreement, "signal groups", SPAT, lambda m: body(m)["states"].pop()),
    (monitor.end_times, "minimum falls", SPAT, lambda m: shift(timing(m, 4), "minEndTime", -1)),
    (monitor.end_times, "maximum rises", SPAT, lambda m: shift(timing(m, 4), "maxEndTime", 1)),
    (monitor.end_times, "maximum rises", SPAT, lambda m: timing(m, 4).update(maxEndTime=36111)),
    (monitor.end_times, "ends disagree", SPAT, lambda m: shift(timing(m, 103), "minEndTime", -2)),
    (monitor.states, "illegal transition", SPAT, lambda m: show(m, 2, STOP)),
    (monitor.states, "conflict", SPAT, lambda m: show(m, 4, PERMISSIVE)),
    (monitor.fields, "SPaT time stamps", SPAT, lambda m: m.pop("timeStamp")),
    (monitor.fields, "SPaT times", SPAT, lambda m: timing(m, 4).pop("nextTime")),
    (monitor.fields, "elevation", MAP, lambda m: body(m)["refPoint"].pop("elevation")),
    (monitor.fields, "lane width", MAP, lambda m: body(m).pop("laneWidth")),
    (monitor.fields, "speed limits", MAP, lambda m: body(m).pop("speedLimits")),
    (monitor.fields, "manoeuvres", MAP, lambda m: first_lane(m).pop("maneuvers")),
    (monitor.fields, "connections", MAP, lambda m: first_lane(m).pop("connectsTo")),
    (monitor.bsms, "position", BSM, lambda m: shift(m["coreData"], "lat", 110)),
    (monitor.bsms, "heading", BSM, lambda m: turn(m["coreData"], 21)),
]


@pytest.mark.parametrize(("check", "rule", "kind", "damage"), DAMAGE, ids=[d[1] for d in DAMAGE])
def test_a_check_finds_damage(sound, check, rule, kind, damage):
    """One SPaT or MAP is damaged, or every BSM."""
    assert rule not in rules_broken(check, sound)
    sent = {MAP: sound.maps, SPAT: sound.spats, BSM: sound.bsms}[kind]
    for index in range(len(sent)) if kind == BSM else [len(sent) // 2]:
        sent_ms, message = deepcopy(sent[index])
        damage(message)
        sent[index] = sent_ms, decode_frame(encode_frame(kind, message)).value
    assert rule in rules_broken(check, sound)


def test_the_checks_find_frames_that_are_too_few_or_too_many(sound):
    maps, spats, bsms = sound
    assert rules_broken(monitor.rates, sound) == rules_broken(monitor.bsms, sound) == set()
    assert rules_broken(monitor.rates, Stream(maps, spats[:50] + spats[61:], bsms)) == {"SPaT rate"}
    assert rules_broken(monitor.rates, Stream(maps + maps[:2], spats, bsms)) == {"MAP rate"}
    assert rules_broken(monitor.bsms, Stream(maps, spats, bsms[:4])) == {"too few points"}
