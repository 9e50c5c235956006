import numpy as np
import pandas as pd
import pytest
from scipy import stats

from roadside import InputError, summarise


@pytest.fixture
def runs():
    rng = np.random.default_rng(1)
    luck = rng.normal(0, 10, 6)
    return pd.DataFrame(
        {
            "control": control,
            "cacc": cacc,
            "seed": seed,
            "status": "ok",
            "mean_delay_s": 50 - 10 * cacc + extra_s + luck[seed] + rng.normal(),
        }
        for control, extra_s in (("fixed", 0), ("mp4", 5))
        for cacc in (0, 0.5, 1)
        for seed in range(6)
    )


def delays(runs, control, cacc):
    return runs[(runs["control"] == control) & (runs["cacc"] == cacc)]["mean_delay_s"].to_numpy()


@pytest.mark.parametrize(
    ("baseline", "other"),
    [(None, ("mp4", 0)), ({"control": "fixed"}, ("fixed", 1)), ({"cacc": "50%"}, ("mp4", 0.5))],
)
def test_intervals_and_paired_differences_agree_with_scipy(runs, baseline, other):
    row = summarise(runs, baseline).iloc[-1]
    own = delays(runs, "mp4", 1)
    tests = {"": stats.ttest_1samp(own, 0), "_diff": stats.ttest_rel(own, delays(runs, *other))}
    for suffix, test in tests.items():
        mean, half_width = row[f"mean_delay_s{suffix}"], row[f"mean_delay_s{suffix}_ci95"]
        assert (mean - half_width, mean + half_width) == pytest.approx(test.confidence_interval())


def test_runs_are_paired_by_seed_and_not_by_order(runs):
    def differences(rows):
        summary = summarise(rows, {"cacc": 0}).sort_values(["control", "cacc"])
        return list(summary["mean_delay_s_diff_ci95"])

    assert differences(runs.sample(frac=1, random_state=1)) == pytest.approx(differences(runs))


def test_bad_runs_are_named_beside_their_mean_and_beside_what_is_compared_with_it(runs):
    runs["collisions"] = 0
    runs.loc[:3, "status"] = ["gridlock", "growing", "growing", "failed"]
    runs.loc[3, "mean_delay_s"], runs.loc[4, "collisions"] = None, 2
    first, second = summarise(runs).to_dict("records")[:2]
    assert first["flag"] == "1 of 6 failed, 1 of 6 gridlock, 2 of 6 growing, 1 of 6 with collisions"
    assert first["flagged"] == 5
    assert first["mean_delay_s"] == pytest.approx(np.nanmean(delays(runs, "fixed", 0)))
    assert (second["flag"], second["baseline_flag"]) == ("", first["flag"])


@pytest.mark.parametrize(
    ("baseline", "message"), [({"acc": 0}, "acc is not swept"), ({"cacc": 2}, "cacc is never 2")]
)
def test_a_baseline_outside_the_sweep_is_refused(runs, baseline, message):
    with pytest.raises(InputError, match=message):
        summarise(runs, baseline)


def test_runs_that_cannot_be_told_apart_are_refused(runs):
    with pytest.raises(InputError, match="same setting and seed"):
        summarise(runs.drop(columns="control"))
