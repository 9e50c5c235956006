"""Drivers beside measurements of real ones."""

from functools import cache

import discharge
import pytest
import real_strings

from roadside import InputError, saturation
from support.data import public_data

SIGNALS = (227, 452)  # the spread of headways was calibrated on the first alone
ACC_GAP_S = {"short": None, "long": 2.4}  # the short setting is the preset's own

own_log = cache(discharge.in_roadside)


@cache
def real_log(signal):
    return discharge.in_the_field(public_data("field/hires"), signal)


@cache
def dips(run):
    return real_strings.acc_dips(public_data("field/openacc").parent, run)


@cache
def platoon(run):
    return real_strings.cacc_gaps(public_data("field/carma").parent, run)


@pytest.mark.parametrize("signal", SIGNALS)
def test_the_mean_headway_beside_a_real_log(agrees, signal):
    agrees("flow", own_log().mean_s, real_log(signal).mean_s)


@pytest.mark.parametrize("signal", SIGNALS)
def test_the_spread_of_headways_beside_a_real_log(agrees, signal):
    agrees("other", own_log().deviation_s, real_log(signal).deviation_s)


@pytest.mark.parametrize("place", [2, 3, 4])
@pytest.mark.parametrize("signal", SIGNALS)
def test_a_start_up_headway_beside_a_real_log(agrees, signal, place):
    agrees("flow", own_log().start_up_s[place - 2], real_log(signal).start_up_s[place - 2])


def test_drivers_who_do_not_vary_have_no_spread():
    assert discharge.in_roadside(overrides={"drivers.variation": 0}).deviation_s < 0.15


@pytest.mark.parametrize("local_vph", [1300, 1750, 2200])
@pytest.mark.parametrize("length_m", [4.5, 6])
def test_a_local_saturation_flow_comes_out_of_the_run(local_vph, length_m):
    changes = {"drivers.saturation_flow": local_vph, "drivers.length": length_m}
    found = saturation(speed="35 mph", cycles=60, overrides=changes)
    assert found["saturation_flow_vph"] == pytest.approx(local_vph, rel=0.015)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"drivers.time_gap": 2}, "not both"), ({"drivers.length": 20}, "cannot leave it at 2,000")],
)
def test_a_saturation_flow_that_cannot_hold_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        saturation(overrides={"drivers.saturation_flow": 2000, **changes})


@pytest.mark.parametrize("run", real_strings.ACC_RUNS)
def test_the_last_cars_dip_beside_the_test_track(agrees, run):
    agrees("other", dips(run).ours_mps.iloc[-1], dips(run).real_mps.iloc[-1])


@pytest.mark.parametrize(
    "figure", ["least_in_steps_s", "most_in_steps_s", "most_closing_mps", "closing_s"]
)
@pytest.mark.parametrize("run", real_strings.CACC_RUNS)
def test_field_cacc_beside_a_real_platoon(agrees, run, figure):
    agrees("other", *platoon(run).loc[figure, ["ours", "real"]])


@pytest.mark.parametrize(("setting", "real_s"), [("short", 2.64), ("long", 3.70)])
def test_the_headway_from_rest_beside_the_test_track(agrees, setting, real_s):
    changes = {"automation.acc_gap": ACC_GAP_S[setting]}
    found = saturation(acc=1, preset="commercial", overrides=changes)
    agrees("flow", 3600 / found["saturation_flow_vph"], real_s)
