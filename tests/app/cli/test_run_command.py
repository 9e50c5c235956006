import json
import subprocess
import sys

import pytest

from support.mosquitto import free_port
from support.scenarios import write

RUN_KEYS = {"throughput_vph", "mean_delay_s", "mean_travel_time_s", "mean_queue_sum", "collisions"}
RUN_KEYS |= {"red_light_entries", "conflicting_greens", "vehicle_updates", "wall_s", "digest"}


def test_json_is_alone_on_standard_output(cli, tmp_path):
    options = ["--cacc", "50%", "--duration", "2 min", "--set", "radio.latency=200 ms"]
    status, out, err = cli("run", "crossing", *options, "--json", "--out", tmp_path)
    summary = json.loads(out)
    assert status == 0
    assert summary.keys() >= RUN_KEYS
    assert (summary["duration_s"], summary["settings"]["cacc"]) == (120, 0.5)
    assert "mqtt://127.0.0.1:" in err
    written = {path.name for path in tmp_path.glob("[!.]*")}
    assert written >= {"summary.json", "trips.csv", "movements.csv", "events.csv", "report.html"}


def test_the_table_warns_of_demand_above_capacity(cli):
    _, out, _ = cli("run", "crossing", "--bus", "memory", "--demand", 4, "--duration", 600)
    assert "Throughput" in out
    assert "Demand is above capacity" in out


def test_saturation_prints_its_figures(cli):
    arguments = ("saturation", "--cacc", 1, "--speed", "45mph", "--cycles", 2)
    found = json.loads(cli(*arguments, "--json")[1])
    assert found["gain"] == found["saturation_flow_vph"] / found["human_saturation_flow_vph"] > 2
    assert f"{found['saturation_flow_vph']:,.0f} vph" in cli(*arguments)[1]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("left_bay =", "left_bai ="), "left_bay"),
        (('to = "north", ratio', 'to = "nroth", ratio'), "no link 'nroth'"),
        (("ratio = 0.1", "ratio = 0.3"), "add up"),
    ],
)
def test_a_fault_in_a_scenario_gets_one_line(cli, tmp_path, change, cause):
    path = write(tmp_path, change)
    status, out, err = cli("run", path, "--bus", "memory")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert path.name in err
    assert cause in err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("crossing --cacc 1.5", "between 0 and 1"),
        ("crossing --cacc 0.6 --acc 0.6", "above 1"),
        ("crossing --control nema", "choose one of"),
        ("crossing --set radio.loss", "KEY=VALUE"),
        ("crossing --seed one", "seed"),
        ("crosing", "crossing"),
    ],
)
def test_a_wrong_option_gets_one_line(cli, arguments, cause):
    status, out, err = cli("run", *arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_an_unreachable_broker_gets_one_line(cli):
    port = free_port()
    status, out, err = cli("run", "crossing", "--broker", f"mqtt://127.0.0.1:{port}")
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert str(port) in err


def test_a_users_controller_may_import_its_neighbour_and_print(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "chosen_stage.py").write_text("STAGE = 1")
    (tmp_path / "talker.py").write_text(
        "import chosen_stage, roadside\n"
        "class Talker(roadside.Controller):\n"
        "    def decide(self, observation):\n"
        "        print('holding', chosen_stage.STAGE)\n"
        "        return chosen_stage.STAGE\n"
    )
    control = f"{tmp_path}/talker.py:Talker"
    status, out, err = cli("run", "crossing", "--control", control, "--duration", 5, "--json")
    assert (status, json.loads(out)["duration_s"]) == (0, 5)
    assert "holding 1" in err


def test_a_fault_in_a_controllers_constructor_gets_one_line(cli, tmp_path):
    (tmp_path / "unready.py").write_text(
        "import roadside\n"
        "class Unready(roadside.Controller):\n"
        "    def __init__(self, intersection):\n"
        "        1 / 0\n"
        "    def decide(self, observation): ...\n"
    )
    status, out, err = cli("run", "crossing", "--control", f"{tmp_path}/unready.py:Unready")
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert "ZeroDivisionError at unready.py:4" in err


def test_a_scenarios_name_cannot_steer_the_terminal(cli):
    name = 'name="plain\\u001b[2J"'
    _, out, _ = cli("run", "crossing", "--bus", "memory", "--duration", 5, "--set", name)
    assert "plain [2J" in out


def test_help_imports_none_of_the_heavy_libraries():
    command = [sys.executable, "-X", "importtime", "-m", "roadside", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "pandas", "pydantic", "mesa", "matplotlib"}
