"""An invented eight-phase intersection, as its count and timing sheets would give it."""

SHEET = """\
format = 1
name = "Mill Road at Second Street"
duration = "10 min"
origin = { latitude = 44.98, longitude = -93.27, elevation = 250 }

nodes = [
  { id = "1", x = 0, y = 0 },
  { id = "W", x = -300, y = 0 },
  { id = "E", x = 300, y = 0 },
  { id = "S", x = 0, y = -250 },
  { id = "N", x = 0, y = 250 },
]
links = [
  { id = "W-in", from = "W", to = "1", lanes = 2, speed = "35 mph", left_bay = 70 },
  { id = "E-in", from = "E", to = "1", lanes = 2, speed = "35 mph", left_bay = 70 },
  { id = "S-in", from = "S", to = "1", left_bay = 50 },
  { id = "N-in", from = "N", to = "1", left_bay = 50, right_bay = 50 },
  { id = "W-out", from = "1", to = "W", lanes = 2, speed = "35 mph" },
  { id = "E-out", from = "1", to = "E", lanes = 2, speed = "35 mph" },
  { id = "S-out", from = "1", to = "S" },
  { id = "N-out", from = "1", to = "N" },
]
movements = [
  { id = "EBL", from = "W-in", to = "N-out", volume = 100 },
  { id = "EBT", from = "W-in", to = "E-out", volume = 700 },
  { id = "EBR", from = "W-in", to = "S-out", volume = 80 },
  { id = "WBL", from = "E-in", to = "S-out", volume = 90 },
  { id = "WBT", from = "E-in", to = "W-out", volume = 600 },
  { id = "NBL", from = "S-in", to = "W-out", volume = 60 },
  { id = "NBT", from = "S-in", to = "N-out", volume = 200 },
  { id = "SBL", from = "N-in", to = "E-out", volume = 50 },
  { id = "SBT", from = "N-in", to = "S-out", volume = 220 },
  { id = "SBR", from = "N-in", to = "W-out", volume = 120, right_on_red = true },
]
crosswalks = [
  { id = "south", node = "1", links = ["S-in", "S-out"], flow = 90 },
  { id = "west", node = "1", links = ["W-in", "W-out"], flow = 60 },
]

[[signals]]
id = "1"
control = "actuated"
rings = [[["1", "2"], ["3", "4"]], [["5", "6"], ["7", "8"]]]
coordinated = ["2", "6"]
offset = 20
groups = [
  { id = "1", movements = ["WBL"], split = 14 },
  { id = "2", movements = ["EBT", "EBR"], split = 40, crosswalks = ["south"] },
  { id = "3", movements = ["NBL"], split = 12 },
  { id = "4", movements = ["SBT"], split = 34, crosswalks = ["west"], leading_interval = 3 },
  { id = "5", movements = ["EBL"], split = 18 },
  { id = "6", movements = ["WBT"], split = 36 },
  { id = "7", movements = ["SBL"], split = 12 },
  { id = "8", movements = ["NBT"], split = 34 },
]
overlaps = [
  { id = "A", parents = ["4", "5"], movements = ["SBR"] },
  { id = "B", parents = ["2"], flashing_arrow = "1" },
]
"""


def sheet_file(folder, *changes):
    """The sheet, saved with each (old, new) pair replaced."""
    text = SHEET
    for old, new in changes:
        assert old in text, old
        text = text.replace(old, new)
    (path := folder / "sheet.toml").write_text(text)
    return path
