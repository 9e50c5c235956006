"""A stand-in signal controller, which snmpd runs as a `pass_persist` script.

It rests in phases 2 and 6, and serves 4 and 8 once detector 7, 8, 10 or 11 has called. Its clock
is the reading of its reds, so a loaded machine lengthens its intervals and never shortens them.
With a file called `old` it has phase calls in place of detector actuations.
"""

import json
import sys
from pathlib import Path

PREFIX = ".1.3.6.1.4.1.1206.4.2.1."
REDS, YELLOWS, GREENS, DETECTORS = "1.4.1.2.1", "1.4.1.3.1", "1.4.1.4.1", "2.12.1.2."
PHASE_CALLS = "1.5.1.6."
MAIN, SIDE = 0b0010_0010, 0b1000_1000
CALLING = {1: 0b1100_0000, 2: 0b0000_0110}
READS_PER_INTERVAL = 10


def lights(calls):
    """The yellows and greens at each reading."""
    while True:
        while not calls:
            yield 0, MAIN
        for interval in ((0, MAIN), (MAIN, 0), (0, 0), (0, SIDE), (SIDE, 0), (0, 0)):
            yield from [interval] * READS_PER_INTERVAL
        calls.clear()


def serve(folder):
    calls, masks = [], {}
    sequence = lights(calls)
    lines = (line.strip() for line in sys.stdin if line.strip())
    for request in lines:
        if request == "PING":
            print("PONG", flush=True)
            continue
        name = next(lines).removeprefix(PREFIX)
        writable = PHASE_CALLS if (folder / "old").exists() else DETECTORS
        if request == "set":
            mask = int(next(lines).split()[1])
            if not name.startswith(writable):
                print("not-writable", flush=True)
                continue
            group = int(name.removeprefix(writable))
            with (folder / "writes").open("a") as file:
                file.write(f"{group} {mask}\n")
            if mask & CALLING.get(group, 0):
                calls.append(group)
            print("DONE", flush=True)
            continue
        if (folder / "shown").exists():
            masks = json.loads((folder / "shown").read_text())
        elif name == REDS:
            yellows, greens = next(sequence)
            masks = {REDS: 0xFF & ~yellows & ~greens, YELLOWS: yellows, GREENS: greens}
        # snmpd reads an object before it writes it.
        value = 0 if name.startswith(writable) else masks.get(name)
        print("NONE" if value is None else f"{PREFIX}{name}\ninteger\n{value}", flush=True)


if __name__ == "__main__":
    serve(Path(sys.argv[1]))
