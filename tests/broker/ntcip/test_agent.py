"""The agent, against Net-SNMP's tools and against the bridge of another run."""

import random
import socket
import subprocess
import time
from contextlib import closing, contextmanager

import pytest

from roadside import RoadsideModel
from roadside.broker.ntcip.bridge import Bridge
from roadside.broker.ntcip.snmp import Address, SnmpClient
from roadside.broker.protocol.endpoint import parse_endpoint
from roadside.common.errors import InputError
from support.bus import serving
from support.mosquitto import free_port, program
from support.remote import listed, remote_model
from support.timing_sheet import sheet_file

ASC = ".1.3.6.1.4.1.1206.4.2.1"
WRITER = "s3cret-writer"
GREENS, HOLD, FORCE_OFF, OMIT = "1.4.1.4.1", "1.5.1.4.1", "1.5.1.5.1", "1.5.1.2.1"
MAIN = 0b0010_0010


class Cabinet:
    """A run that moves only when told to, and Net-SNMP's tools aimed at its agent."""

    def __init__(self, model, port):
        self.model, self.port, self.signal = model, port, model.intersections["1"]

    def tool(self, name, *arguments, community="public", version="1", style="-Onq"):
        options = ["-v", version, "-c", community, "-m", "", style, "-r", "0"]
        options += ["-t", "1" if community == "wrong" else "30", f"127.0.0.1:{self.port}"]
        return subprocess.run([program(name), *options, *arguments], capture_output=True, text=True)

    def get(self, suffix):
        return int(self.tool("snmpget", f"{ASC}.{suffix}").stdout.split()[1])

    def walk(self, suffix):
        root = f"{ASC}.{suffix}"
        lines = self.tool("snmpwalk", root, style="-Onqx").stdout.splitlines()
        cells = (line.removeprefix(f"{root}.").split(" ", 1) for line in lines)
        return {key: value.strip('" ') for key, value in cells}

    def set(self, suffix, value):
        done = self.tool("snmpset", f"{ASC}.{suffix}", "i", str(value), community=WRITER)
        assert done.returncode == 0, done.stderr

    def at(self, time_s, suffix=GREENS):
        self.model.advance_to(time_s)
        return self.get(suffix)


@pytest.fixture
def served(monkeypatch):
    monkeypatch.setenv("ROADSIDE_SNMP_COMMUNITY", WRITER)

    @contextmanager
    def served(scenario="crossing", **options):
        port = free_port(socket.SOCK_DGRAM)
        with RoadsideModel(scenario, ntcip_port=port, bus="memory", **options) as model:
            yield Cabinet(model, port)

    return served


def test_every_kind_of_walk_gives_the_same_tree_with_the_phase_table(served, tmp_path):
    with served(sheet_file(tmp_path)) as cabinet:
        cabinet.model.advance_to(1)
        ways = [("snmpwalk", "1"), ("snmpwalk", "2c"), ("snmpbulkwalk", "2c")]
        walks = [cabinet.tool(name, ASC, version=version) for name, version in ways]
        assert "Roadside" in cabinet.tool("snmpwalk").stdout
    assert [done.returncode for done in walks] == [0, 0, 0]
    trees = [
        dict(
            line.removeprefix(f"{ASC}.").split(" ", 1)
            for line in done.stdout.splitlines()
            if line.startswith(ASC) and "No more" not in line
        )
        for done in walks
    ]
    assert trees[0] == trees[1] == trees[2]
    # What MMITSS reads of phase 2: number, walk, clearance, minimum, passage, maximum, and so on.
    row = [int(trees[0][f"1.2.1.{column}.2"]) for column in (1, 2, 3, 4, 5, 6, 8, 9, 22)]
    assert row == [2, 7, 10, 5, 20, 35, 40, 10, 1]
    assert [int(trees[0][key]) for key in (GREENS, "9.4.1.3.1", "4.10.0", "3.6.0")] == [
        MAIN,
        0b10,
        1,
        2,
    ]


@pytest.mark.parametrize("control", ["plan", "actuated"])
def test_a_hold_keeps_the_green_and_a_force_off_ends_it(served, control):
    with served(control=control, demand=2) as cabinet:
        assert cabinet.at(3) == MAIN
        cabinet.set(HOLD, MAIN)
        assert (cabinet.at(150), cabinet.get(HOLD)) == (MAIN, MAIN)
        cabinet.set(HOLD, 0)
        assert cabinet.at(151) == 0
    with served(control=control, demand=2) as cabinet:
        cabinet.set("1.5.1.6.1", 0b1000)
        cabinet.set("2.12.1.2.1", 0xFF)
        assert cabinet.at(10) == MAIN
        cabinet.set(FORCE_OFF, MAIN)
        assert (cabinet.at(10.3), cabinet.get("1.4.1.3.1"), cabinet.get(FORCE_OFF)) == (0, MAIN, 0)


def test_calls_detectors_buttons_omits_and_preemption_reach_the_controller(served, tmp_path):
    quiet = {"signals.1.coordinated": [], "crosswalks.*.flow": 0}
    with served(sheet_file(tmp_path), demand=0, overrides=quiet) as cabinet:
        cabinet.set("1.5.1.6.1", 0b1000_0000)
        assert (cabinet.at(7, "1.4.1.11.1"), cabinet.at(12)) == (0b1000_0000, 0b1000_0000)
        cabinet.set("1.5.1.6.1", 0)

        [loop] = (int(d.id) for d in cabinet.signal.map.detectors if d.groups == ["3"])
        cabinet.set(OMIT, 0b100)
        cabinet.set(f"2.12.1.2.{(loop + 7) // 8}", 1 << (loop - 1) % 8)
        assert (cabinet.at(30), cabinet.get("1.4.1.8.1")) == (0b1000_0000, 0b100)
        cabinet.set(OMIT, 0)
        assert cabinet.at(31) == 0b1000_0100

        # A press that is over before the next step still counts.
        cabinet.set("2.13.1.2.1", 0b10)
        cabinet.set("2.13.1.2.1", 0)
        assert cabinet.at(32, "1.4.1.9.1") == 0b10
        assert (cabinet.at(50, "1.4.1.7.1"), cabinet.get("1.4.1.9.1")) == (0b10, 0)

        cabinet.set("6.3.1.2.4", 1)
        assert (cabinet.at(51, "6.2.1.16.4"), cabinet.get("1.4.1.6.1")) == (4, 0b10)
        assert (cabinet.at(70), cabinet.get("6.2.1.16.4")) == (0b0100_1000, 6)


def test_controls_lapse_after_the_backup_time(served):
    with served() as cabinet:
        cabinet.set("3.3.0", 100)
        cabinet.set(HOLD, MAIN)
        assert (cabinet.at(99), cabinet.at(102), cabinet.get(HOLD)) == (MAIN, 0, 0)


def test_the_control_status_tells_who_is_in_charge(served):
    with served() as cabinet:
        cabinet.set("3.3.0", 10)
        cabinet.set("2.12.1.2.1", 1)
        statuses = [cabinet.at(1, "3.5.0")]
        cabinet.set(HOLD, MAIN)
        statuses += [cabinet.at(time_s, "3.5.0") for time_s in (2, 12, 25)]
        cabinet.set(HOLD, 0)
        statuses.append(cabinet.at(26, "3.5.0"))
    time_base, system_control, backup_mode = 6, 2, 4
    assert statuses == [time_base, system_control, backup_mode, backup_mode, time_base]


def test_mmitss_finds_its_scalars_under_either_vendors_name_and_a_walk_finds_them_once(served):
    with served() as cabinet:
        cabinet.set("3.3.0", 7)
        assert [*map(cabinet.get, ("3.3.1", "3.3", "3.13.1", "3.13"))] == [7, 7, 0, 0]
        assert cabinet.walk("3.3") == {"0": "7"}


@pytest.mark.parametrize("version", ["1", "2c"])
def test_the_clocks_have_their_types_and_run_on_simulated_time(served, version):
    before_s = int(time.time())
    with served(demand=0) as cabinet:
        after_s = time.time()
        cabinet.model.advance_to(200.1)  # the last step to have run is at 200 s
        oids = ".1.3.6.1.2.1.1.3.0", ".1.3.6.1.4.1.1206.4.2.6.3.1.0"
        done = cabinet.tool("snmpget", *oids, version=version, style="-Ov")
    up_time, global_time = done.stdout.splitlines()
    assert up_time.startswith("Timeticks: (20000)")
    assert before_s <= int(global_time.removeprefix("Counter32: ")) - 200 <= after_s


def test_every_table_has_all_its_rows_and_an_arrow_is_modified_by_its_phase(served, tmp_path):
    with served(sheet_file(tmp_path)) as cabinet:
        for count, table in (("2.1.0", "2.2.1"), ("8.1.0", "8.2.1"), ("9.1.0", "9.2.1")):
            rows = range(1, cabinet.get(count) + 1)
            cells = cabinet.walk(table)
            columns = {key.split(".")[0] for key in cells}
            assert cells.keys() == {f"{column}.{row}" for column in columns for row in rows}
        assert cabinet.get("2.2.1.4.64") == 0
    kinds, parents, modifiers = ([cells[f"{c}.{row}"] for row in (1, 2, 3)] for c in (2, 3, 4))
    assert kinds == ["2", "1", "2"]
    assert (parents, modifiers) == (["04 05", "02", ""], ["", "01", ""])


def test_each_channel_shows_what_its_source_does(served, tmp_path):
    lamps = {"red": 2, "dont-walk": 2, "green": 4, "walk": 4}
    with served(sheet_file(tmp_path), control="fixed", demand=0) as cabinet:
        table, own, seen = cabinet.walk("8.2.1"), cabinet.signal.cabinet, set()
        wired = [(int(table[f"3.{row}"]), int(table[f"2.{row}"])) for row in range(1, 14)]
        assert wired == [*((2, n) for n in range(1, 9)), (3, 2), (3, 4), (4, 1), (4, 2), (1, 0)]
        for time_s in range(1, 100, 7):
            cabinet.model.advance_to(time_s)
            masks = {key: int(mask) for key, mask in cabinet.walk("8.4.1").items()}
            shown = [
                *own.states.values(),
                *own.walks.states.values(),
                *own.overlaps.states.values(),
            ]
            for column in (2, 3, 4):
                lit = sum(1 << i for i, state in enumerate(shown) if lamps.get(state, 3) == column)
                assert masks[f"{column}.1"] + 256 * masks[f"{column}.2"] == lit
            seen.update(shown)
    assert seen >= {*lamps, "yellow", "clearance", "flashing-yellow"}


@pytest.mark.parametrize(
    ("community", "suffix", "value", "reason"),
    [
        ("public", HOLD, ("i", "2"), "noAccess"),
        (WRITER, GREENS, ("i", "2"), "notWritable"),
        (WRITER, "1.5.1.4.9", ("i", "2"), "noCreation"),
        (WRITER, HOLD, ("i", "256"), "wrongValue"),
        (WRITER, HOLD, ("s", "x"), "wrongType"),
        ("wrong", HOLD, ("i", "2"), "Timeout"),
    ],
)
def test_a_bad_write_is_refused_whole(served, community, suffix, value, reason):
    with served() as cabinet:
        for version, words in (("2c", reason), ("1", "")):
            bindings = [f"{ASC}.{OMIT}", "i", "1", f"{ASC}.{suffix}", *value]
            done = cabinet.tool("snmpset", *bindings, community=community, version=version)
            assert done.returncode != 0
            assert words in done.stderr
        assert (cabinet.at(1, OMIT), cabinet.signal.inputs.on) == (0, {})


def test_without_a_community_of_the_users_nothing_is_written(served, monkeypatch):
    monkeypatch.delenv("ROADSIDE_SNMP_COMMUNITY")
    with served() as cabinet:
        assert cabinet.tool("snmpset", f"{ASC}.{HOLD}", "i", "2").returncode != 0
        assert cabinet.at(1, HOLD) == 0


def test_noise_harms_nothing_and_the_port_is_freed_at_the_end(served):
    rng = random.Random(1)
    with served() as cabinet, socket.socket(type=socket.SOCK_DGRAM) as sender:
        for size in range(60):
            sender.sendto(b"\x30" + rng.randbytes(size), ("127.0.0.1", cabinet.port))
        assert cabinet.at(1) == MAIN
        with pytest.raises(InputError, match=f"cannot listen on 127.0.0.1:{cabinet.port}"):
            RoadsideModel(ntcip_port=cabinet.port, bus="memory")
    RoadsideModel(ntcip_port=cabinet.port, bus="memory").close()


def test_each_signal_has_its_port_and_the_community_reaches_no_result(cli, tmp_path):
    (secret := tmp_path / "community").write_text(WRITER)
    port = random.Random().randrange(20_000, 30_000)  # below the ports that the system hands out
    with RoadsideModel("corridor", ntcip_port=port, bus="memory") as model:
        cabinet = Cabinet(model, port + 2)
        assert cabinet.tool("snmpget", ".1.3.6.1.2.1.1.5.0").stdout.split()[1] == '"3"'
    options = ["--ntcip-port", port, "--ntcip-community-file", secret, "--out", tmp_path / "out"]
    status, output, error = cli("run", "crossing", "--duration", 10, *options)
    written = "".join(path.read_text() for path in (tmp_path / "out").iterdir())
    assert (status, WRITER in output + error + written) == (0, False)


def test_one_runs_agent_drives_the_signal_of_another(served, tmp_path):
    """Both move a step at a time, so that a loaded machine changes nothing."""
    path, told = sheet_file(tmp_path), []
    quiet = {"crosswalks.*.flow": 0, "signals.1.coordinated": []}
    with (
        served(path, demand=0, overrides=quiet, step_s=0.2) as cabinet,
        remote_model(path, duration_s=200, step_s=0.2, record=True) as street,
        closing(SnmpClient(Address("127.0.0.1", cabinet.port), WRITER, timeout_s=30)) as snmp,
    ):
        bridge = Bridge(parse_endpoint(street.bus.address), "default", "1", snmp, tell=told.append)
        signal = street.intersections["1"]
        with serving(bridge, told):
            while street.running:
                for model in (cabinet.model, street):
                    model.advance_to(model.time_s + 0.2)
                assert signal.states == cabinet.signal.states
                assert signal.cabinet.walks.states == cabinet.signal.cabinet.walks.states
                assert signal.cabinet.overlaps.states == cabinet.signal.cabinet.overlaps.states
                signal.set_input("preemption", "3", 90 <= street.time_s < 130)
                if street.time_s == 129:
                    dwelling = {g for g, shown in signal.states.items() if shown == "green"}
    assert dwelling == {"3", "8"}
    assert listed(street, "violation") == listed(street, "fallback") == []
    assert street.summary()["pedestrians"]["served"] >= 5
    assert street.engine.counts["served"].min() > 0
