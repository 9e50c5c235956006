"""Vehicle types from SUMO's vTypes."""

from typing import NamedTuple

from roadside.networks.importers.remarks import Remarks
from roadside.networks.importers.sumo.documents import Element
from roadside.networks.settings import Drivers
from roadside.networks.vehicles import BUS, CAR, VehicleType, resolve_types


class _Class(NamedTuple):
    """The built-in type that a class is like, and SUMO's defaults where they are not a car's."""

    like: str
    length_m: float
    acceleration_mps2: float | None = None
    max_speed_mps: float | None = None


_CARS = ("passenger", "private", "vip", "hov", "taxi", "evehicle", "authority", "army")
# The classes that are simulated.
CLASSES = dict.fromkeys((*_CARS, "custom1", "custom2"), _Class(CAR, 5.0)) | {
    "emergency": _Class("emergency", 6.5),
    "delivery": _Class(CAR, 6.5),
    "truck": _Class("truck", 7.1, 1.3, 36.11),
    "trailer": _Class("truck", 16.5, 1.1, 36.11),
    "bus": _Class(BUS, 12.0, 1.2, 27.78),
    "coach": _Class(BUS, 14.0, 2.0, 27.78),
    "motorcycle": _Class(CAR, 2.2, 6.0),
    "moped": _Class(CAR, 2.1, 1.1, 16.67),
}
_READ = {"id", "vClass", "length", "probability", "accel", "decel", "emergencyDecel", "maxSpeed"}
_NOT_DRIVING = {"color", "guiShape", "width", "height"}
_BUILT_IN = resolve_types(Drivers(), ())
_MOST_TYPES = 900


class Kind(NamedTuple):
    """What a vehicle of one vType is, for its route and its demand."""

    vehicle_class: str
    length_m: float
    type_id: str = CAR


class VehicleTypes:
    """A vType that is only a car of some length needs no type. Equal ones share the first's."""

    def __init__(self, remarks: Remarks) -> None:
        self._remarks = remarks
        self._ids: dict[VehicleType, str] = {}

    def used(self, type_ids: set[str]) -> tuple[VehicleType, ...]:
        return tuple(
            own.model_copy(update={"id": i}) for own, i in self._ids.items() if i in type_ids
        )

    def define(self, element: Element) -> Kind:
        name = element.text("vClass", "passenger").replace("ignoring", "passenger")
        if name not in CLASSES:
            return Kind(name, 0.0)
        for attribute in sorted(element.attributes.keys() - _READ - _NOT_DRIVING):
            self._remarks.add("Roadside's drivers replace these vType parameters", attribute)
        like, length_m, acceleration_mps2, max_speed_mps = CLASSES[name]
        length_m = self._within(element, "length", 1, 30) or length_m
        stated = {
            "acceleration_mps2": self._within(element, "accel", 0.3, 6) or acceleration_mps2,
            "braking_mps2": self._within(element, "emergencyDecel", 2, 10)
            or self._within(element, "decel", 2, 10),
            "max_speed_mps": self._within(element, "maxSpeed", 0.5, 70) or max_speed_mps,
        }
        stated = {key: value for key, value in stated.items() if value}
        if like == CAR and not stated:
            return Kind(name, length_m)
        own = VehicleType.model_validate(
            vars(_BUILT_IN[like]) | stated | {"id": like, "length_m": length_m}
        )
        if own not in self._ids:
            if len(self._ids) >= _MOST_TYPES:
                self._remarks.add(f"Beyond {_MOST_TYPES} vTypes, only class and length are kept")
                return Kind(name, length_m, like)
            self._ids[own] = self._free_id(element.text("id")[:400], like)
        return Kind(name, length_m, self._ids[own])

    def _free_id(self, wanted: str, like: str) -> str:
        """A vType may replace the built-in type of its own class, but never the car."""
        type_id = "".join(filter(str.isprintable, wanted)) or like
        while (
            type_id in self._ids.values() or type_id == CAR or type_id in _BUILT_IN.keys() - {like}
        ):
            type_id += "'"
        return type_id

    def _within(self, element: Element, name: str, least: float, most: float) -> float | None:
        if name not in element or element.text(name) in ("default", "decel"):
            return None
        value = element.number(name)
        # A top speed beyond every speed limit loses nothing.
        if value < least or (value > most and name != "maxSpeed"):
            self._remarks.add(
                f"A vType's {name} was brought within {least} to {most}", element.text("id")
            )
        return min(max(value, least), most)
