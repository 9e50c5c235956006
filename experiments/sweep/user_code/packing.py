"""A user's controller class, law or advisor, packed to run where its file does not exist.

The user's modules are pickled by value, so the pickle holds all of the code and data that a run
uses. A hash of the pickle therefore tells results from before an edit from those after it.
"""

import dis
import functools
import hashlib
import io
import marshal
import pickle
import re
import sys
from contextlib import ExitStack
from dataclasses import dataclass, field
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import cloudpickle

from roadside.common.errors import InputError, RoadsideError
from roadside.experiments.sweep.user_code.isolation import shared_generator
from roadside.experiments.sweep.user_code.packages import is_users, package_hash, survey

# The module of `--control mine.py:Mine` is named after a hash of the file's path and text.
_MODULE_OF_A_FILE = re.compile("roadside_user_[0-9a-f]{16}")
# What Python and its libraries note on a function, class or module. It varies between processes.
_BOOKKEEPING = {
    *("__cached__", "__doc__", "__file__", "__firstlineno__", "__loader__", "__path__", "__spec__"),
    *("__signature__", "__slotnames__", "__warningregistry__", "_cloudpickle_submodules"),
    *("__pydantic_core_schema__", "__pydantic_serializer__", "__pydantic_validator__"),
    *("__pydantic_parent_namespace__", "__pydantic_setattr_handlers__"),
}


@dataclass(frozen=True)
class UserCode:
    """`packages` has the hash of each of the user's own packages that the code imports.

    `original` is the user's object itself, and is not sent to workers.
    """

    name: str
    hash: str
    packages: dict[str, str]
    pickled: bytes = field(repr=False)
    original: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return UserCode, (self.name, self.hash, self.packages, self.pickled)

    def fresh(self) -> Any:
        """A copy for one run, with its module's variables, so that every run starts alike."""
        for name, expected in self.packages.items():
            if package_hash(name) != expected:
                raise RoadsideError(
                    f"{name} is not as it was when the sweep began: it has been edited since, "
                    "or the worker has another version or none"
                )
        return pickle.loads(self.pickled)

    def shared(self) -> Any:
        """One copy for every run. The engine holds a law's state, and compiles each new copy."""
        return _unpickle_once(self.pickled) if self.original is None else self.original


_unpickle_once = functools.cache(pickle.loads)
_CACHED_FUNCTION = type(_unpickle_once)


def name_of(thing: Any) -> str:
    if isinstance(thing, functools.partial):
        keywords = (f"{key}={value!r}" for key, value in thing.keywords.items())
        return f"{name_of(thing.func)}({', '.join([*map(repr, thing.args), *keywords])})"
    return str(getattr(thing, "__name__", type(thing).__name__))


def pack(option: str, thing: object) -> UserCode:
    hashed, sent = io.BytesIO(), io.BytesIO()
    try:
        with ExitStack() as registrations:
            (stable := _StablePickler(hashed, registrations)).dump(thing)
            _Pickler(sent).dump(thing)
    except (TypeError, ValueError, RuntimeError, pickle.PicklingError) as error:
        raise InputError(
            f"{option}: {name_of(thing)} cannot be sent to a worker ({error}). "
            "Open files, locks and connections inside it, not beside it"
        ) from error
    packages = survey(stable.imports)
    digest = hashlib.sha256(hashed.getvalue() + repr(sorted(packages.hashes.items())).encode())
    name = name_of(thing)
    return UserCode(name, digest.hexdigest()[:16], packages.reloadable, sent.getvalue(), thing)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, _CACHED_FUNCTION):  # pickle would store only its name
            return _cached, (thing.cache_parameters(),), thing.__wrapped__, None, None, _fill
        if isinstance(thing, functools.cached_property):  # in Python 3.11 it holds a lock
            return type(thing), (thing.func,), {"attrname": thing.attrname}
        if isinstance(thing, CodeType):  # cloudpickle would drop the name of its file
            return marshal.loads, (marshal.dumps(thing),)
        reduced = shared_generator(thing) or super().reducer_override(thing)
        if isinstance(thing, type) and reduced is not NotImplemented and len(reduced) > 2:
            # Drop cloudpickle's tracking id, or all copies would be one class and share state.
            make, (*arguments, _, extra), *rest = reduced
            return make, (*arguments, None, extra), *rest
        return reduced


class _StablePickler(_Pickler):
    """Writes the same bytes in every process, to be hashed and never loaded.

    It registers the user's modules to be pickled by value, until `registrations` closes. `imports`
    are the modules that the code refers to, but whose content is not in the pickle.
    """

    def __init__(self, file: io.BytesIO, registrations: ExitStack) -> None:
        super().__init__(file)
        self.imports: set[str] = set()
        self._registrations = registrations
        self._stand_ins: dict[int, tuple[object, object]] = {}

    def persistent_id(self, thing: Any) -> object:
        """A stand-in for a string, set or dict. Pickle passes these to no other hook."""
        stand_in: object
        if type(thing) is str:  # equal strings become one object, as pickle goes by identity
            return "" if _MODULE_OF_A_FILE.fullmatch(thing) else sys.intern(thing)
        if type(thing) in (set, frozenset):
            stand_in = [type(thing), *sorted(thing, key=repr)]
        elif type(thing) is dict and not _BOOKKEEPING.isdisjoint(thing):
            stand_in = {name: value for name, value in thing.items() if name not in _BOOKKEEPING}
        else:
            return None
        return self._stand_ins.setdefault(id(thing), (thing, stand_in))[1]

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, CodeType):
            self.imports.update(_imports_in(thing))
            unplaced = thing.replace(co_filename="", co_firstlineno=1, co_linetable=b"")
            return self.dispatch_table[CodeType](unplaced)
        # The pickle of a compiled function, or of a type variable, holds a random id.
        if type(thing).__module__.startswith("numba.") and hasattr(thing, "__wrapped__"):
            return tuple, (thing.__wrapped__, getattr(thing, "targetoptions", None))
        if isinstance(thing, TypeVar):
            return tuple, (thing.__name__,)
        self._note_module_of(thing)
        return super().reducer_override(thing)

    def _note_module_of(self, thing: Any) -> None:
        name = thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", "")
        if not isinstance(name, str) or (module := sys.modules.get(name)) is None:
            return
        if not is_users(module):
            self.imports.add(name)
            return
        if name not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            self._registrations.callback(cloudpickle.unregister_pickle_by_value, module)
        if "." in name and isinstance(thing, FunctionType) and _imports_in(thing.__code__):
            self.imports.add(name)  # a relative import reaches into the function's own package


def _imports_in(code: CodeType) -> list[str]:
    return [step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME"]


def _cached(parameters: dict[str, Any]) -> Any:
    """A cached function that is filled in later, since its body may name it."""

    def call(*args: Any, **keywords: Any) -> Any:
        return cached.__wrapped__(*args, **keywords)

    cached = functools.lru_cache(**parameters)(call)
    return cached


def _fill(cached: Any, function: Any) -> None:
    cached.__wrapped__ = function
