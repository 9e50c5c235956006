import pytest

from support.sumo import generate


@pytest.fixture(scope="session")
def crossroads(tmp_path_factory):
    return generate(tmp_path_factory.mktemp("crossroads"))
