"""Public test data, which lives outside the repository."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
CASES = ROOT / "tests" / "cases"


def unavailable(reason):
    """Skip on a developer's machine; fail in CI, where nothing may go untested."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def public_data(relative):
    folder = Path(os.environ.get("ROADSIDE_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / relative).exists():
        unavailable(f"public test data {relative} is absent: set ROADSIDE_TEST_DATA")
    return folder / relative
