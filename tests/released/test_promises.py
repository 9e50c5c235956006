"""What a release offered keeps working, and what it stored still opens.

Each folder beside this file records one release. Add one for a release, and never edit one.
A scenario that a release stored just as an earlier one did is kept only once.
"""

import inspect
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import typer

import roadside
from roadside.cli.main import build_app
from support.bus import Peer
from support.data import public_data
from support.mosquitto import Mosquitto, wait_until
from support.remote import RUN, Scripted, remote_model

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.txt"))
# The records name these flags because a command's help mentions them. It never took them.
ONLY_MENTIONED = {"controller --external", "ntcip --external", "ntcip --realtime"}


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


def offered(release, prefix):
    lines = (release / "surface.txt").read_text().splitlines()
    found = [line.removeprefix(prefix) for line in lines if line.startswith(prefix)]
    assert found
    return found


def dotted_keys(value, prefix=""):
    if not isinstance(value, dict):
        return set()
    inner = (dotted_keys(item, f"{prefix}{key}.") for key, item in value.items())
    return {f"{prefix}{key}" for key in value}.union(*inner)


def test_every_name_field_and_argument_is_still_there(release):
    def exists(entry):
        name, _, argument = entry.rstrip(")").partition("(")
        name, _, field = name.partition(".")
        thing = getattr(roadside, name)
        if argument:
            return argument in inspect.signature(thing).parameters
        return not field or field in thing.model_fields

    assert [entry for entry in offered(release, "api ") if not exists(entry)] == []


def test_every_flag_is_still_taken(release):
    commands = typer.main.get_command(build_app()).commands
    taken = {
        f"{name} {flag}"
        for name, command in commands.items()
        for option in command.params
        for flag in ("--help", *option.opts, *option.secondary_opts)
    }
    assert set(offered(release, "cli ")) - ONLY_MENTIONED - taken == set()


def test_the_imports_that_the_docs_showed_still_work(release):
    code, names = (release / "imports.txt").read_text(), {}
    exec(code, names)
    assert {line.split()[-1] for line in code.splitlines()} <= names.keys()


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """A folder with a run's files and a sweep's, and the run's summary."""
    folder = tmp_path_factory.mktemp("results")
    roadside.sweep(
        "crossing", cacc=[0, 1], duration_s=120, seeds=2, workers=0, out=folder / "sweep"
    )
    return folder, roadside.run("crossing", cacc=0.5, duration_s=120, out=folder / "run").summary


def test_results_keep_every_key_and_column(release, results):
    folder, summary = results
    stored = json.loads((folder / "run" / "summary.json").read_text())
    assert set(offered(release, "summary.")) - (dotted_keys(summary) & dotted_keys(stored)) == set()
    columns = {
        f"{path.name} {column}" for path in folder.glob("*/*.csv") for column in pd.read_csv(path)
    }
    assert set(offered(release, "column ")) - columns == set()


def test_every_run_option_is_still_a_keyword_and_an_attribute(release):
    settings = roadside.run("crossing", bus="memory", duration_s=5).summary["settings"]
    given = {name: settings[name] for name in offered(release, "summary.settings.")}
    with roadside.RoadsideModel("crossing", broker=None, **given) as model:
        assert all(hasattr(model.options, name) for name in given)
        assert model.options.duration_s == 5


def test_a_signal_shows_its_latest_messages_though_nobody_listens():
    with roadside.RoadsideModel("crossing", cacc=1) as connected, roadside.RoadsideModel() as human:
        for model in (connected, human):
            model.advance_to(60)
        spat = human.intersections["1"].latest["spat"]
        assert 59 <= spat.time_s <= 60
        assert {g: shown.state for g, shown in spat.groups.items()} == human.intersections[
            "1"
        ].states
        assert connected.intersections["1"].latest["bsm"].vehicles


@pytest.mark.parametrize("embedded", [True, False])
def test_a_subscriber_to_everything_hears_the_released_topics_and_keys(embedded, tmp_path):
    with Mosquitto(tmp_path) as broker:
        model = remote_model(cacc=1, duration_s=30, broker=None if embedded else broker.url)
        address = model.bus.address
        with model, Peer(address, "#") as peer, Scripted(address, lambda _: {"stage": 0}) as remote:
            model.advance_to(20)
            remote.send(b"{")
            peer.wait_for("/command", 21)
            model.advance_to(30)
            wait_until(lambda: b'{"state":"finished"}' in peer.payloads("/status"))
    heard = {
        f"{message.topic.removeprefix(f'{RUN}/')} {key}"
        for message in peer.messages
        if not message.topic.endswith("/command")
        for key in json.loads(message.payload)
    }
    promised = {line for own in RELEASES for line in (own / "topics.txt").read_text().splitlines()}
    assert promised - heard == set()


def assert_holds(found, stored, place="scenario"):
    """Later releases may add keys, but not change or drop one."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert key in found, f"{place}.{key}"
            assert_holds(found[key], value, f"{place}.{key}")
    elif isinstance(stored, list):
        assert len(found) == len(stored), place
        for index, pair in enumerate(zip(found, stored, strict=True)):
            assert_holds(*pair, f"{place}.{index}")
    else:
        assert found == stored, place


def assert_opens_whole(path, tmp_path):
    scenario = roadside.load_scenario(path)
    assert_holds(
        scenario.model_dump(mode="json"), json.loads(path.with_suffix(".json").read_text())
    )
    roadside.save_scenario(scenario, tmp_path / "again.toml")
    assert roadside.load_scenario(tmp_path / "again.toml") == scenario
    assert roadside.run(path, duration_s=300).summary["vehicles"]["finished"] > 20


def test_stored_scenarios_open_whole_and_run(release, tmp_path):
    paths = sorted(release.glob("*.toml"))
    assert paths
    for path in paths:
        assert_opens_whole(path, tmp_path)


def test_a_stored_import_opens_whole_and_runs(tmp_path):
    assert_opens_whole(public_data("released/cologne1.toml"), tmp_path)


def test_a_stored_sweep_is_summarised(release):
    runs = pd.read_csv(release / "runs.csv")
    summary = roadside.summarise(runs).set_index("cacc")
    for measure in ("throughput_vph", "mean_delay_s", "mean_travel_time_s", "mean_queue_sum"):
        means = runs.groupby("cacc")[measure].mean()
        assert summary[measure].to_dict() == pytest.approx(means.to_dict())
    assert set(summary["flag"]) == {"2 of 2 growing"}


def test_a_sweep_leaves_the_runs_that_a_release_stored_in_its_folder(release, tmp_path, caplog):
    shutil.copytree(release / "sweep", tmp_path, dirs_exist_ok=True)
    before = {path: path.read_bytes() for path in tmp_path.glob("*/*")}
    options = {"duration_s": 60, "seed": 2, "seeds": 1, "workers": 0, "out": tmp_path}
    shutil.copy(release / "runs.csv", tmp_path)
    with pytest.raises(roadside.InputError, match=r"runs\.csv: Roadside has no record.*--force"):
        roadside.sweep("crossing", **options)
    (tmp_path / "runs.csv").unlink()  # as in a sweep that was stopped
    roadside.sweep("crossing", **options)
    assert {path: path.read_bytes() for path in before} == before
    assert "also holds 1 runs" in caplog.text
    (scenario,) = (release / "sweep" / "scenarios").iterdir()
    assert roadside.load_scenario(scenario).name == "crossing"
