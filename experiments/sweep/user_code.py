"""A user's controller class, law or advisor, packed to run where its file does not exist."""

import copy
import functools
import io
import pickle
import sys
from dataclasses import dataclass, field
from typing import Any

import cloudpickle

from roadside.experiments.sweep.fingerprint import Fingerprint
from roadside.networks.errors import InputError


@dataclass(frozen=True)
class UserCode:
    """`original` stays behind when this is sent to a worker."""

    name: str
    hash: str
    pickled: bytes = field(repr=False)
    original: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return UserCode, (self.name, self.hash, self.pickled)

    def fresh(self) -> Any:
        """A copy for one run, so that what it remembers does not reach the next."""
        if self.original is not None:  # unpickling a class at home would overwrite its methods
            return copy.deepcopy(self.original)
        return pickle.loads(self.pickled)

    def shared(self) -> Any:
        """One copy for every run. A law has no state, and each new copy would be compiled."""
        return _unpickle_once(self.pickled) if self.original is None else self.original


_unpickle_once = functools.cache(pickle.loads)


def name_of(thing: Any) -> str:
    if isinstance(thing, functools.partial):
        keywords = (f"{key}={value!r}" for key, value in thing.keywords.items())
        return f"{name_of(thing.func)}({', '.join([*map(repr, thing.args), *keywords])})"
    return str(getattr(thing, "__name__", type(thing).__name__))


def pack(option: str, thing: object) -> UserCode:
    try:
        fingerprint = Fingerprint(thing)
        pickled = _pickle_by_value(thing, fingerprint.modules)
    except (TypeError, ValueError, RuntimeError, pickle.PicklingError) as error:
        raise InputError(
            f"{option}: {name_of(thing)} cannot be sent to a worker ({error}). "
            "Open files, locks and connections inside it, not beside it"
        ) from error
    return UserCode(name_of(thing), fingerprint.hash, pickled, thing)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, type(_unpickle_once)):  # which would be looked up by its name
            return _cached, (thing.cache_parameters(),), thing.__wrapped__, None, None, _fill
        return super().reducer_override(thing)


def _cached(parameters: dict[str, Any]) -> Any:
    """A cached function that is filled in later, since its body may name it."""

    def call(*args: Any, **keywords: Any) -> Any:
        return cached.__wrapped__(*args, **keywords)

    cached = functools.lru_cache(**parameters)(call)
    return cached


def _fill(cached: Any, function: Any) -> None:
    cached.__wrapped__ = function


def _pickle_by_value(thing: object, module_names: set[str]) -> bytes:
    names = (module_names & sys.modules.keys()) - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        _Pickler(file := io.BytesIO()).dump(thing)
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue()
