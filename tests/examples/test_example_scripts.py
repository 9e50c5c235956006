"""Every script in `examples/` runs, at a small size."""

import runpy
import sys
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import roadside
from support.studies import quick_and_study

EXAMPLES = Path(__file__).parents[2] / "examples"
STUDIES = {
    "advice": ("delay", "throughput"),
    "forming": ("forming",),
    "green_speed": ("stops",),
    "platoon_control": ("delay",),
    "priority": ("delay",),
    "penetration": ("sigma",),
    "predictions": ("capacity", "cycles", "slots"),
    "real_street": ("gains",),
    "retiming": ("gains",),
    "safe_gaps": ("gaps",),
    "short_links": ("street", "corridor"),
}
LONGEST = {"advice", "forming", "platoon_control", "retiming"}


@pytest.fixture
def run_example(monkeypatch, tmp_path):
    def run(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.syspath_prepend(EXAMPLES)
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        return runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")

    return run


def test_no_script_is_left_out():
    scripts = {path.stem for path in EXAMPLES.glob("*.py")}
    assert scripts == {*STUDIES, "study", "own_logic", "mesa_batch", "learn", "look_ahead"}


@pytest.mark.parametrize("name", quick_and_study(STUDIES, *STUDIES.keys() - LONGEST))
def test_a_study_writes_its_tables_and_its_plot(run_example, tmp_path, name):
    folder = tmp_path / run_example(name, "--quick", "--workers", "0")["study"].folder
    for table in STUDIES[name]:
        rows = pd.read_csv(folder / f"{table}.csv")
        assert len(rows) > 1
        if name == "safe_gaps":  # it makes no sweep, and so has no flags
            assert rows["held_gap_s"].notna().any()
        else:
            assert not rows["flag"].fillna("").str.contains("failed").any()
    assert (folder / f"findings-{folder.name}.png").read_bytes().startswith(b"\x89PNG")


def test_a_users_law_and_advisor_change_the_runs(run_example, monkeypatch):
    def sweep(*given, **options):
        made.append(in_process(*given, **options))
        return made[-1]

    made, in_process = [], partial(roadside.sweep, workers=0)
    monkeypatch.setattr(roadside, "sweep", sweep)
    run_example("own_logic", "--quick")
    assert [runs["digest"].nunique() for runs in made] == [4, 4]


def test_batch_run_and_a_data_collector_see_the_run_that_roadside_makes(run_example):
    names = run_example("mesa_batch")
    assert set(names["vehicles"]["kind"]) == {"human", "cacc"}
    last = names["rows"][-1]
    alone = roadside.run("crossing", bus="memory", cacc=1, demand=1.4, duration_s=600, seed=2)
    assert last["mean_delay_s"] == pytest.approx(alone.summary["mean_delay_s"])


def test_looking_ahead_changes_the_rules_choices_and_leaves_the_real_traffic_alone(run_example):
    names = run_example("look_ahead", "--quick")
    delays_s = names["delays_s"]
    assert (delays_s["look-ahead"] != delays_s["rule"]).all()

    class Unmoved(names["LookAhead"]):
        def ends_green(self, observation):
            if self.is_in_a_fork:
                return super().ends_green(observation)
            self.queued_ahead(ending=True)
            return names["ClearTheQueue"].ends_green(self, observation)

    assert names["mean_delay_s"](Unmoved, seed=1, duration_s=120) == delays_s["rule"][0]


def test_a_learned_policy_runs_as_a_controller(run_example):
    runs = run_example("learn", "--quick")["runs"]
    assert set(runs["error"]) == {""}
    assert runs["digest"].nunique() == 8
