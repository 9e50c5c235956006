import json
import re

import pandas as pd
import pytest

import roadside
from roadside.experiments.sweep import report
from support.mosquitto import Mosquitto

SMALL = {"engine": "queue", "duration_s": 300, "seeds": 2, "workers": 0}


class Broken(roadside.Controller):
    def decide(self, observation):
        return 1 // 0


@pytest.fixture
def no_report(monkeypatch):
    """Plots take longer than these runs do."""
    monkeypatch.setattr(report, "write_report", lambda *given: None)


def test_a_row_is_the_run_that_its_options_and_seed_give():
    options = {"duration_s": 200, "overrides": {"radio.loss": "10%"}}
    runs = roadside.sweep("crossing", cacc="0,50%", seeds=2, workers=0, **options)
    alone = roadside.run("crossing", cacc=0.5, seed=2, bus="memory", **options).summary
    assert runs[["cacc", "seed"]].to_numpy().tolist() == [[0, 1], [0, 2], [0.5, 1], [0.5, 2]]
    assert runs["digest"].nunique() == 4
    assert (runs["digest"][3], runs["mean_delay_s"][3]) == (alone["digest"], alone["mean_delay_s"])
    assert list(runs["arrivals_vph"][:2]) == list(runs["arrivals_vph"][2:])


def test_the_folder_holds_tables_a_report_and_enough_to_repeat_each_run(tmp_path):
    cases = {"<b>$x$": {}, "=1+1": {"overrides": {"signals.1.offset": 30}}}
    runs = roadside.sweep("crossing", cases=cases, gain=[1, 2], out=tmp_path, **SMALL)
    written = pd.read_csv(tmp_path / "runs.csv")
    assert list(written["digest"]) == list(runs["digest"])
    assert list(pd.read_csv(tmp_path / "summary.csv")["case"].unique()) == ["<b>$x$", "'=1+1"]
    assert len(roadside.summarise(written)) == 4
    page = (tmp_path / "report.html").read_text()
    assert page.count("<img") == 2
    assert "<b>" not in page
    record = json.loads((tmp_path / "runs" / f"{runs['run'][7]}.json").read_text())
    assert (record["format"], record["version"]) == (1, runs["version"][7])
    scenario = tmp_path / "scenarios" / f"{record['scenario']['hash']}.toml"
    assert roadside.run(scenario, **record["settings"]).summary["digest"] == runs["digest"][7]


def test_a_real_broker_gives_the_same_runs_and_its_login_reaches_no_file(tmp_path, monkeypatch):
    monkeypatch.setenv("ROADSIDE_MQTT_PASSWORD", "open-sesame")
    with Mosquitto(tmp_path, passwords={"ali-baba": "open-sesame"}) as broker:
        small = SMALL | {"duration_s": 10}
        runs = roadside.sweep(broker=broker.url_for("ali-baba"), out=tmp_path / "out", **small)
    assert list(runs["digest"]) == list(roadside.sweep(**small)["digest"])
    written = [path.read_text() for path in (tmp_path / "out").rglob("*.*")]
    assert len(written) == 11
    assert not any("sesame" in text or "ali-baba" in text for text in written)


def test_a_larger_sweep_makes_only_the_new_runs(tmp_path, no_report):
    first = roadside.sweep("crossing", gain=[1], out=tmp_path, **SMALL)
    second = roadside.sweep("crossing", gain=[1, 2], out=tmp_path, **SMALL | {"seeds": 3})
    assert second.attrs == {"made": 4, "resumed": 2}
    pd.testing.assert_frame_equal(second[:2], first)


def test_changed_settings_are_never_mixed_with_old_results(tmp_path, no_report, caplog):
    scenario, code = tmp_path / "town.toml", tmp_path / "mine.py"
    roadside.save_scenario(roadside.load_scenario("crossing"), scenario)
    code.write_text(
        "import roadside\nclass Mine(roadside.Controller):\n"
        "    def decide(self, seen): return int(seen.time_s // 20) % 4\n"
    )

    def sweep(**options):
        return roadside.sweep(scenario, control=f"{code}:Mine", out=tmp_path, **SMALL | options)

    sweeps = [sweep()]
    assert sweep().attrs["made"] == 0
    sweeps.append(sweep(duration_s=310))
    code.write_text(code.read_text().replace("20", "30"))
    sweeps.append(sweep())
    roadside.save_scenario(roadside.load_scenario(scenario, {"demand.1.flow": 99}), scenario)
    sweeps.append(sweep())
    assert pd.concat(sweeps)["digest"].nunique() == 8
    assert list(pd.read_csv(tmp_path / "runs.csv")["digest"]) == list(sweeps[-1]["digest"])
    assert "6 runs with other settings" in caplog.text


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:200],
        lambda text: "[]",
        lambda text: text.replace('"seed": 1', '"seed": 2'),
    ],
)
def test_a_damaged_run_is_repeated(tmp_path, no_report, caplog, damage):
    first = roadside.sweep("crossing", out=tmp_path, **SMALL)
    saved = tmp_path / "runs" / f"{first['run'][0]}.json"
    saved.write_text(damaged := damage(saved.read_text()))
    second = roadside.sweep("crossing", out=tmp_path, **SMALL)
    assert second.attrs == {"made": 1, "resumed": 1}
    assert list(second["digest"]) == list(first["digest"])
    assert "is damaged" in caplog.text
    assert [path.read_text() for path in tmp_path.glob("runs/*.damaged")] == [damaged]


def test_a_failed_run_loses_no_other_and_is_tried_again(tmp_path, no_report, caplog):
    for made in (4, 2):
        runs = roadside.sweep("crossing", control=[Broken, "fixed"], out=tmp_path, **SMALL)
        assert runs.attrs["made"] == made
    assert list(runs["status"] == "failed") == [True, True, False, False]
    assert re.search("The first, at control=Broken, seed=1: .*ZeroDivisionError", caplog.text)
    assert "1 // 0" in (tmp_path / "runs" / f"{runs['run'][0]}.json").read_text()


def test_it_is_an_error_if_every_run_fails(tmp_path):
    with pytest.raises(roadside.RoadsideError, match=r"every run failed; .*ZeroDivision"):
        roadside.sweep("crossing", control=Broken, gain=[1, 2], out=tmp_path, **SMALL)


def test_a_law_that_cannot_be_compiled_is_refused_before_any_run():
    with pytest.raises(roadside.InputError, match="five numbers"):
        roadside.sweep("crossing", laws=[{}, {"acc": lambda gap_m: 0.0}], workers=0)


def test_queues_are_flagged_above_capacity_and_not_below(caplog):
    runs = roadside.sweep("crossing", engine="queue", demand=[0.2, 1.2, 1.7], seeds=8, workers=0)
    assert list(roadside.summarise(runs)["flag"]) == ["", "", "8 of 8 growing"]
    assert "8 of 24 runs had queues that kept growing" in caplog.text
    over = runs[runs["demand"] == 1.7].mean(numeric_only=True)
    assert over["growth_vph"] == pytest.approx(over["arrivals_vph"] - over["throughput_vph"], 0.15)


def test_a_locked_ring_is_flagged_as_gridlock():
    corners = {"a": (0, 0), "b": (40, 0), "c": (40, 40), "d": (0, 40)}
    ring = ["ab", "bc", "cd", "da"]
    scenario = roadside.Scenario.model_validate(
        {
            "format": 1,
            "duration": 900,
            "nodes": [{"id": name, "x": x, "y": y} for name, (x, y) in corners.items()],
            "links": [{"id": link, "from": link[0], "to": link[1]} for link in ring],
            "movements": [{"from": ring[i - 1], "to": ring[i]} for i in range(4)],
            "demand": [{"route": (ring * 3)[i : i + 8], "flow": 1800} for i in range(4)],
        }
    )
    runs = roadside.sweep(scenario, engine="queue", demand=[0.01, 1], seeds=1, workers=0)
    assert list(runs["status"]) == ["ok", "gridlock"]


def test_capacity_is_saturation_flow_times_the_green_ratio(tmp_path):
    options = {"engine": "queue", "gain": [1, 2], "seeds": 2, "workers": 0, "out": tmp_path}
    found = roadside.find_capacity(
        "crossing", overrides={"demand.*.arrivals": "uniform"}, **options
    )
    # A through lane has 34 to 38.5 s of each 110 s at 1,900 vph, for 405 of the 1,800 vph.
    low_vph, high_vph = (1900 * green_s / 110 * 1800 / 405 for green_s in (34, 38.5))
    assert (found["capacity_vph"] / found["gain"]).between(0.97 * low_vph, high_vph).all()
    assert (found["overloaded_demand"] / found["capacity_demand"]).between(1, 1.02).all()
    assert len(pd.read_csv(tmp_path / "runs.csv")) == found["probes"].sum()
    assert list(pd.read_csv(tmp_path / "summary.csv")["capacity_vph_diff"] > 2000) == [False, True]


def test_a_sweep_and_a_search_share_a_folder_and_its_runs_by_force(tmp_path, no_report, caplog):
    options = SMALL | {"seeds": 1, "out": tmp_path, "force": True}
    roadside.sweep("crossing", demand=2, **options)
    assert roadside.find_capacity("crossing", tolerance=1, **options).attrs["resumed"] == 1
    assert not (tmp_path / "movements.csv").exists()
    roadside.sweep("crossing", demand=1, **options)
    assert (tmp_path / "movements.csv").exists()
    assert "damaged" not in caplog.text


def test_a_search_that_finds_no_limit_or_fails_says_so():
    cases = {"endless": {"demand": 60}, "broken": {"control": Broken}}
    trickle = {"demand.*.flow": 0.1}
    found = roadside.find_capacity("crossing", cases=cases, overrides=trickle, **SMALL)
    assert list(found["status"]) == ["out of range"] * 2 + ["failed"] * 2
    assert found["capacity_vph"].isna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"demand": [1, 2]}, "a capacity search varies it"),
        ({"demand": 0}, "some demand"),
        ({"tolerance": 0}, "tolerance"),
        ({"workers": -1}, "workers"),
        ({"workers": 2, "scheduler": "unused"}, "the cluster decides"),
    ],
)
def test_a_search_that_makes_no_sense_is_refused(options, message):
    with pytest.raises(roadside.InputError, match=message):
        roadside.find_capacity("crossing", **options)
