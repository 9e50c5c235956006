"""Fixtures for a user's own tests. Pytest loads this in every project, so it imports little."""

from collections.abc import Awaitable, Callable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import pytest

import roadside

if TYPE_CHECKING:
    from roadside.broker.protocol.endpoint import Endpoint


@pytest.fixture
def roadside_broker() -> Iterator["Endpoint"]:
    """An MQTT broker on a free loopback port, with a `url`, a `host` and a `port`."""
    from roadside.broker.embedded.server import EmbeddedBroker

    with EmbeddedBroker() as broker:
        yield broker.endpoint


@pytest.fixture
def roadside_run(roadside_broker: "Endpoint") -> Callable[..., Awaitable["roadside.Result"]]:
    """`roadside.run_async` on that broker, with every signal external. It fails the test if no
    controller has answered within `startup_s`.
    """
    from roadside.experiments.bench.trial import guarded

    async def run(scenario: Any = "crossing", startup_s: float = 10, **given: Any) -> Any:
        options = {"broker": roadside_broker.url, "external": "all", **given}
        with ExitStack() as stack:

            def watch(model: roadside.RoadsideModel) -> None:
                if model.running and model.time_s == 0:
                    stack.enter_context(guarded(model, startup_s, lambda: False))
                if waiting := not model.running and model.waiting_for:
                    pytest.fail(f"no controller of {waiting} answered within {startup_s:g} s")
                if own := given.get("watch"):
                    own(model)

            options["watch"] = watch
            return await roadside.run_async(scenario, **options)

    return run
