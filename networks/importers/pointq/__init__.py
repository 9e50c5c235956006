"""Networks of PointQ, the simulator of the paper's case study."""

from roadside.networks.importers.pointq.reader import import_pointq

__all__ = ["import_pointq"]
