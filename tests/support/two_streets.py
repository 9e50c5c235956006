"""Two one-way streets that cross. Phase 2 runs east, and phase 4 north."""

_ROADS = """
format = 1
duration = "15 min"
nodes = [
  { id = "1", x = 0, y = 0 },
  { id = "W", x = -400, y = 0 },
  { id = "E", x = 200, y = 0 },
  { id = "S", x = 0, y = -200 },
  { id = "N", x = 0, y = 200 },
]
links = [
  { id = "w", from = "W", to = "1" },
  { id = "e", from = "1", to = "E" },
  { id = "s", from = "S", to = "1" },
  { id = "n", from = "1", to = "N" },
]
movements = [
  { id = "EBT", from = "w", to = "e", volume = 400 },
  { id = "NBT", from = "s", to = "n", volume = 200 },
]
"""

# Phase 4 crosses a railway, and clears its track. Phase 2 runs beside it.
RAIL = """
crosswalks = [{ id = "x", node = "1", links = ["s"] }]
[[signals]]
id = "1"
control = "actuated"
rings = [[["2"], ["4"]]]
[[signals.groups]]
id = "2"
movements = ["EBT"]
split = 45
crosswalks = ["x"]
walk = 7
pedestrian_clearance = 25
pedestrian_recall = true
[[signals.groups]]
id = "4"
movements = ["NBT"]
split = 30
recall = "min"
[[signals.preemptions]]
id = "1"
groups = ["2"]
entry_groups = ["4"]
entry_green = 15
exit_groups = ["4"]
"""

# Phase 4 has a walk and a clearance of 27 s, in a split with 23 s of green.
TIGHT_WALK = """
crosswalks = [{ id = "x", node = "1", links = ["w"] }]
[[signals]]
id = "1"
control = "actuated"
rings = [[["2"], ["4"]]]
coordinated = ["2"]
[[signals.groups]]
id = "2"
movements = ["EBT"]
split = 61
[[signals.groups]]
id = "4"
movements = ["NBT"]
split = 29
red_clearance = 2
crosswalks = ["x"]
walk = 7
pedestrian_clearance = 20
pedestrian_recall = true
"""


def two_streets(folder, signal):
    path = folder / "two-streets.toml"
    path.write_text(_ROADS + signal)
    return path
