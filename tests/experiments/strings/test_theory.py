"""The string test beside each linear law's transfer function."""

import numpy as np
import pytest

from roadside import string
from support.transfer import ACC, Theory

BAND = 0.05
CARS = 6
# An amplification below this is too small to compare in proportion.
LEAST = 1e-3
PERIODS_S = 120 / np.arange(1, 121)


def assert_agrees(found, theory, step_s=0.1, shortest_s=1):
    rows = [row for row in found["frequencies"] if row["period_s"] >= shortest_s]
    periods_s = [15, *(row["period_s"] for row in rows)]
    measured = [found["amplification"], *(row["amplification"] for row in rows)]
    assert found["notes"] == []
    assert measured == pytest.approx(theory(Theory(periods_s, step_s)), rel=BAND, abs=BAND * LEAST)


@pytest.mark.parametrize("preset", ACC)
def test_acc(preset):
    found = string(cars=CARS, acc=1, preset=preset, frequencies=True)
    assert_agrees(found, lambda theory: theory.acc(CARS, *ACC[preset]))
    assert found["stable"] == (preset != "commercial")


@pytest.mark.parametrize("latency_s", [0, 0.02, 0.25, 0.5])
@pytest.mark.parametrize("law", ["ploeg", "path", "consensus"])
def test_cacc(law, latency_s):
    changes = {"radio.latency": latency_s}
    found = string(cars=CARS, laws=law, preset="field", overrides=changes, frequencies=True)
    assert_agrees(found, lambda theory: getattr(theory, law)(CARS, 0.6, latency_s))


@pytest.mark.parametrize("law", ["ploeg", "path", "consensus"])
def test_a_fine_step_gives_the_textbooks_function_from_car_to_car(law):
    found = string(cars=2, laws=law, preset="field", step_s=0.025, frequencies=True)
    assert_agrees(found, lambda theory: getattr(theory, law)(2, 0.6, 0.1), step_s=0)


def test_the_shortest_stable_gap_is_the_theorys():
    theory = Theory(PERIODS_S, 0.1)
    expected_s = next(h for h in np.arange(0.2, 2, 0.01) if theory.ploeg(8, h, 0.2).max() <= 1.001)
    found = string(stable_gap=True, overrides={"radio.latency": 0.2})
    assert found["stable_gap_s"] == pytest.approx(expected_s, rel=BAND)
