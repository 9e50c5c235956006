"""Public networks, imported once for all the tests of a process."""

from functools import cache

from roadside.networks.importers.formats import import_network
from support.data import public_data


@cache
def imported(name):
    return import_network(public_data(name))
