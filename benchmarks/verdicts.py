"""The test bench: its time, its verdicts over many seeds, and the planted bugs that it finds.

python benchmarks/verdicts.py [--quick] [--only time|seeds|bugs]
"""

import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from processes import case_parser, print_header, print_row

import roadside

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import planted


def controllers(examples: Path) -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {name: {"control": name} for name in ("fixed", "actuated")}
    found["platoon"] = {"control": "platoon", "cacc": "0.5"}
    for name in (planted.PY, planted.JS, planted.PAHO):
        found[name] = {"command": planted.command_of(examples / name)}
    return found


def time_each(examples: Path, repeats: int) -> None:
    """The whole command, from a new process, with its reports."""
    print_header(("Controller", "Fastest (s)", "Slowest (s)"))
    for name, options in controllers(examples).items():
        words = [sys.executable, "-m", "roadside", "test", "crossing", "--out", f"{examples}/out"]
        words += [word for key, value in options.items() for word in (f"--{key}", value)]
        times_s = []
        for _ in range(repeats):
            started_s = time.perf_counter()
            if subprocess.run(words, capture_output=True, check=False).returncode not in (0, 1):
                raise SystemExit(f"{name} could not be tested")
            times_s.append(time.perf_counter() - started_s)
        print_row((name, f"{min(times_s):.1f}", f"{max(times_s):.1f}"))


def failures(options: dict[str, Any], seed: int) -> list[str]:
    checks = roadside.test("crossing", seed=seed, **options).checks
    return [f"{check.id} ({check.code})" for check in checks if not check.passed]


def over_seeds(examples: Path, seeds: int, pool: ProcessPoolExecutor) -> None:
    print_header(("Controller", "Seeds that pass", "Failures"))
    for name, options in controllers(examples).items():
        found = list(pool.map(partial(failures, options), range(1, seeds + 1)))
        counts = Counter(failure for own in found for failure in own)
        listed = ", ".join(f"{failure} on {count}" for failure, count in counts.items())
        print_row((name, f"{found.count([])} of {seeds}", listed))


def finds(bug: Any, command: str, seed: int) -> tuple[bool, bool]:
    """Whether the bug's own case gives its cause, and whether that or else the suite does."""
    for cases in ([bug.case], []):
        checks = roadside.test(bug.scenario, command=command, cases=cases, seed=seed).checks
        if any(map(bug.explains, checks)):
            return bool(cases), True
    return False, False


def over_bugs(examples: Path, seeds: int, pool: ProcessPoolExecutor) -> None:
    print_header(("Bug", "Code", "Seeds found by its case", "By the suite"))
    for name, bug in planted.BUGS.items():
        found = pool.map(partial(finds, bug, planted.plant(bug, examples)), range(1, seeds + 1))
        print_row((name, bug.code, *(f"{sum(own)} of {seeds}" for own in zip(*found, strict=True))))


def main() -> None:
    arguments = case_parser(__doc__, "fewer seeds and repeats").parse_args()
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor() as pool:
        examples = planted.installed_examples(Path(folder))
        parts = {
            "time": partial(time_each, examples, 1 if arguments.quick else 3),
            "seeds": partial(over_seeds, examples, 2 if arguments.quick else 20, pool),
            "bugs": partial(over_bugs, examples, 1 if arguments.quick else 5, pool),
        }
        for name, part in parts.items():
            if (arguments.only or "") in name:
                part()


if __name__ == "__main__":
    main()
