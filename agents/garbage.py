"""Keeps Python's garbage collector from holding up a run."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def no_collections() -> Iterator[None]:
    """For building what will last: each pass would look through all of it, and free nothing."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def short_collections() -> Iterator[None]:
    """Hide what exists from the garbage collector: a pass over the libraries takes two ticks."""
    if gc.get_freeze_count():
        yield
        return
    gc.freeze()
    try:
        gc.collect()
        yield
    finally:
        gc.unfreeze()
