import pytest

from support.bare_mqtt import BareClient


@pytest.fixture
def join(broker):
    """Connects a `BareClient` to the broker."""
    clients = []

    def join(*arguments, **options):
        clients.append(BareClient(broker.port, *arguments, **options))
        return clients[-1]

    yield join
    for client in clients:
        client.close()
