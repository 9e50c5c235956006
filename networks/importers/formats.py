"""One way in for every format: a file is known by what it holds, whatever it is called."""

import re
from collections.abc import Iterable
from pathlib import Path

from roadside.networks.builtin.catalogue import is_builtin
from roadside.networks.errors import InputError
from roadside.networks.importers.corridor import cut_corridor
from roadside.networks.importers.counts import apply_counts
from roadside.networks.importers.pointq import import_pointq
from roadside.networks.importers.sumo.reader import import_sumo
from roadside.networks.importers.utdf.reader import import_utdf, looks_like_utdf
from roadside.networks.loading import load_scenario
from roadside.networks.scenario import Scenario
from roadside.networks.text import unicode_encoding

_TABLE_SUFFIXES = (".csv", ".tsv", ".xls", ".xlsx", ".xlsm")
_XML_SUFFIXES = (".xml", ".sumocfg", ".gz")
_FORMAT_KEY = re.compile(r"^\s*format\s*=", re.MULTILINE)


def import_network(
    path: str | Path,
    *,
    routes: str | Path | Iterable[str | Path] = (),
    counts: str | Path | None = None,
    nodes: str | Iterable[str | int] = (),
) -> Scenario:
    """A scenario from SUMO, Synchro UTDF or PointQ files, a Roadside file or a built-in name.

    `routes` are SUMO route files. `nodes` cuts out the corridor through those nodes or signals,
    and `counts`, a table of turning counts, then replaces the demand. The scenario's `notes` say
    what was read, assumed and left out.
    """
    files = [routes] if isinstance(routes, str | Path) else routes
    scenario = _read(path, [Path(file) for file in files])
    names = [str(name).strip() for name in (nodes.split(",") if isinstance(nodes, str) else nodes)]
    if names:
        scenario = cut_corridor(scenario, [name for name in names if name] or names)
    return scenario if counts is None else apply_counts(scenario, Path(counts))


def _read(source: str | Path, routes: list[Path]) -> Scenario:
    path = Path(source)
    if path.is_dir() and not (isinstance(source, str) and is_builtin(source)):
        path = _sumo_file_in(path) or path
    start = _start(path)
    suffix = path.suffix.lower()
    if start.startswith(("<", "\x1f")) or (suffix in _XML_SUFFIXES and not start):
        return import_sumo(path, routes)
    if routes:
        raise InputError(f"--routes: route files go with a SUMO network, and {path} is not one")
    if path.is_dir() and not is_builtin(str(source)):
        return import_pointq(path)
    if not path.is_file() or suffix == ".toml" or _FORMAT_KEY.search(start):
        return load_scenario(source)
    if suffix in _TABLE_SUFFIXES or looks_like_utdf(path):
        return import_utdf(path)
    if suffix == ".syn":
        raise InputError(f"{path}: Synchro's own files cannot be read; export it as UTDF CSV")
    raise InputError(
        f"{path}: its format is not known; give a SUMO .sumocfg or .net.xml, a Synchro UTDF .csv, "
        "a PointQ folder or a Roadside .toml"
    )


def _sumo_file_in(folder: Path) -> Path | None:
    for pattern in ("*.sumocfg", "*.net.xml*"):
        found = sorted(folder.glob(pattern))
        if len(found) > 1:
            listed = ", ".join(file.name for file in found[:5])
            raise InputError(f"{folder}: it holds several SUMO scenarios ({listed}); name one")
        if found:
            return found[0]
    return None


def _start(path: Path) -> str:
    """A file's first text. The reader that it goes to reports why there is none."""
    try:
        with path.open("rb") as file:
            data = file.read(4096)
    except OSError:
        return ""
    return data.decode(unicode_encoding(data) or "utf-8", "replace").lstrip("\ufeff \t\r\n")
