"""Small random networks, run until they are empty. It fails on any lock but a ring of full links.

python benchmarks/deadlock.py [--networks N] [--workers N]
"""

import argparse
import logging
import sys
from collections import Counter
from multiprocessing import Pool
from pathlib import Path

from processes import compile_engine

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.draining import drains, has_ring_of_full_links, random_model

_RIGHT = ("empty", "a ring of full links, reported as gridlock")


def outcome(seed: int) -> str:
    with random_model(seed) as model:
        is_empty, summary = drains(model), model.summary()
        if summary["collisions"] or summary["red_light_entries"]:
            return "unsafe"
        if is_empty:
            return _RIGHT[0]
        if not has_ring_of_full_links(model):
            return "locked with no ring"
        return _RIGHT[1] if summary["gridlock"] else "a ring that is not reported"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=2000)
    parser.add_argument("--workers", type=int, help="default: one a core")
    given = parser.parse_args()
    compile_engine()
    counts: Counter[str] = Counter()
    with Pool(given.workers, logging.disable, (logging.WARNING,)) as pool:
        for seed, found in enumerate(pool.imap(outcome, range(given.networks))):
            counts[found] += 1
            if found != _RIGHT[0]:
                print(f"Seed {seed}: {found}", file=sys.stderr)
    for found, count in counts.most_common():
        print(f"{count:,} {found}")
    sys.exit(any(found not in _RIGHT for found in counts))


if __name__ == "__main__":
    main()
