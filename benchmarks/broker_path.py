"""What the broker costs: the same runs on the memory bus, the default bus and mosquitto.

python benchmarks/broker_path.py [--quick] [--only TEXT]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import sumo_networks
from processes import (
    ROADSIDE,
    Timed,
    case_parser,
    compile_engine,
    mosquitto,
    print_header,
    print_row,
    timed,
)

CASES = (
    ("grid4", "--cacc 0.5 --control max-pressure"),
    ("grid4", "--cacc 0.5"),
    ("grid4", "--cacc 0.5 --control actuated"),
    ("grid4", "--cacc 0.5 --control max-pressure --set control.queues=bsm"),
    ("grid4", ""),
    ("cologne8", ""),
    ("cologne8", "--cacc 0.5"),
    ("cologne8", "--cacc 0.5 --control max-pressure"),
    ("cologne8", "--cacc 0.5 --control actuated"),
)
_HEADERS = (
    "Case",
    "Memory bus (s)",
    "Default bus (s)",
    "Ratio",
    "mosquitto, overheard (s)",
    "Messages",
    "Cost of one (µs)",
)
_PATIENCE_S = 30.0


def overheard(command: tuple[object, ...], folder: Path) -> Timed:
    """A run on mosquitto, while `mosquitto_sub` takes every topic. It must get every message."""
    log = folder / "overheard.txt"
    with mosquitto() as url, log.open("w") as output:
        address = ["-h", "127.0.0.1", "-p", url.rpartition(":")[2]]
        subprocess.run(["mosquitto_pub", *address, "-t", "ready", "-m", "1", "-r"], check=True)
        with subprocess.Popen(
            ["mosquitto_sub", *address, "-t", "#", "-F", "%t"], stdout=output
        ) as subscriber:
            try:
                _await_count(log, "ready", 1)
                run = timed(*command, "--broker", url)
                _await_count(log, "/intersection/", run.json["messages"]["published"])
            finally:
                subscriber.kill()
    return run


def _await_count(log: Path, text: str, count: int) -> None:
    until_s = time.monotonic() + _PATIENCE_S
    while (seen := log.read_text().count(text)) != count:
        if time.monotonic() > until_s:
            sys.exit(f"The subscriber got {seen:,} topics with {text!r}, of {count:,}.")
        time.sleep(0.05)


def measure(command: tuple[object, ...], folder: Path, rounds: int) -> tuple[str, ...]:
    """The buses take turns, so that a noisy machine slows them alike. Figures are medians."""
    runs = [
        (timed(*command, "--bus", "memory"), timed(*command), overheard(command, folder))
        for _ in range(rounds)
    ]
    if len({run.json["digest"] for turn in runs for run in turn}) != 1:
        sys.exit(f"{command}: the digest depends on the bus.")
    buses = list(zip(*runs, strict=True))
    memory_s, default_s, outside_s = (median(run.wall_s for run in bus) for bus in buses)
    memory_loop_s, _, outside_loop_s = (median(run.json["wall_s"] for run in bus) for bus in buses)
    messages = runs[0][2].json["messages"]["published"]
    return (
        f"{memory_s:.1f}",
        f"{default_s:.1f}",
        f"{default_s / memory_s:.2f}",
        f"{outside_s:.1f}",
        f"{messages:,}",
        f"{1e6 * (outside_loop_s - memory_loop_s) / messages:.0f}",
    )


def main() -> None:
    given = case_parser(__doc__, "60 s of each case, once").parse_args()
    duration_s, rounds = (60, 1) if given.quick else (3600, 3)
    compile_engine()
    print_header(_HEADERS)
    for network, flags in CASES:
        name = f"{network} `{flags}`" if flags else network
        if given.only not in name:
            continue
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            if not (files := sumo_networks.base_files(network, folder, duration_s)):
                print_row((name, "no test data"))
                continue
            source = sumo_networks.write_configuration(files, duration_s, folder / "case.sumocfg")
            timed(*ROADSIDE, "import", source, "-o", folder / "case.toml")
            command = (*ROADSIDE, "run", folder / "case.toml", "--json", *flags.split())
            print_row((name, *measure(command, folder, rounds)))


if __name__ == "__main__":
    main()
