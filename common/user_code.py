"""What a user names as `file.py:name` or `module:name`. Finding it runs that code."""

import hashlib
import importlib
import sys
from pathlib import Path
from types import ModuleType

from roadside.common.errors import InputError


def load_named(place: str, reference: str, noun: str) -> object:
    source, _, name = reference.rpartition(":")
    is_file = source.endswith(".py")
    if is_file and not Path(source).is_file():
        raise InputError(f"{place}: there is no file {source!r}")
    folder = str(Path(source).resolve().parent if is_file else Path.cwd())
    if not source.startswith("roadside.") and folder not in sys.path:
        sys.path.append(folder)  # last, so that a user's file shadows no library
    try:
        module = _load_file(Path(source)) if is_file else importlib.import_module(source)
    except Exception as error:  # a user's module can raise anything
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        raise InputError(f"{place}: {source} cannot be loaded: {cause}") from error
    if (found := getattr(module, name, None)) is None:
        raise InputError(f"{place}: {source} has no {noun} {name!r}")
    return found


def _load_file(path: Path) -> ModuleType:
    """Run a file once for all the signals that use it, and again if it has been edited."""
    code = path.read_bytes()
    name = "roadside_user_" + hashlib.sha256(bytes(path.resolve()) + code).hexdigest()[:16]
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(code, path, "exec"), module.__dict__)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
