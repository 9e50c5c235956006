"""What a UTDF file holds and a scenario does not."""

import re

from roadside.networks.importers.remarks import Remarks
from roadside.networks.importers.tables import squash
from roadside.networks.importers.utdf.lanes import DIRECTIONS, TURNS
from roadside.networks.importers.utdf.records import Records, Utdf

# For each record, what is lost if any of its values is not zero.
_NOT_MODELLED = {
    "Bicycles": "bicycles",
    "BusStops": "bus stops",
    "Parking": "parking",
    "Grade": "grades",
    "Width": "lane widths",
    "Median": "medians",
    "TWLTL": "two-way left-turn lanes",
    "Add Lanes": "lanes added after slip lanes",
    "Turning Speed": "turning speeds",
    "Enter Blocked": "entry to blocked junctions",
    "Midblock": "mid-block percentages",
    "PHF": "peak-hour factors",
    "InhibitMax": "inhibit max",
    "SwitchPhase": "switch phases",
}
# Records that are read, Synchro's results, drawing aids, and details of what is named above.
_FAMILIAR = re.compile(
    r"up(id|node)|destnode|(st|exit)?lanes|name|distance|speed|(travel)?time|offset|shared|storage"
    r"|taper|(perm|detect|extend)?phase\d?|losttime(adjust)?|(ideal|sat)flow(perm|rtor)?|allowrtor"
    r"|heavyvehicles|peds|pedcalls|dualentry|timetoreduce"
    r"|volume|growth|right(channeled|radius)|alignment|headwayfact|(first|last)detect|numdetects"
    r"|detect(pos|size|type|extend|queue|delay)\d|cbd|lanegroupflow|trafficinsharedlane|signcontrol"
    r"|crosswalkwidth|(mandatory|positioning)distance2?|curvept[xyz]|(link|streetname)ishidden"
    r"|controltype|cyclelength|locktimings|referencedto|referencephase|master|node\d|brp|vehext"
    r"|(min|max|act)green|timebeforereduce|mingap|yellow|allred|recall|(dont)?walk|minsplit|end"
    r"|(local)?(start|yield(170)?)"
)
_MOVEMENTS = {direction + turn for direction in DIRECTIONS for turn in TURNS}


def remark_on_unused(utdf: Utdf, remarks: Remarks) -> None:
    sections = (utdf.links, utdf.lanes, utdf.plans, utdf.phases)
    used = {
        record: records.rows[record].cell(records.columns["RECORDNAME"])
        for section in sections
        for records in section.values()
        for record in records.rows
        if not _FAMILIAR.fullmatch(record) and _has_values(records, record)
    }
    lost = [what for record, what in _NOT_MODELLED.items() if used.pop(squash(record), None)]
    lost += [f"section [{name}]" for name in utdf.other_sections]
    if lost:
        remarks.add(f"Left out: {', '.join(dict.fromkeys(lost))}")
    for name in used.values():
        remarks.add("Left out other records", name[:40])
    for node, records in utdf.lanes.items():
        for column in records.filled("Volume"):
            if column not in _MOVEMENTS and (volume := records.text("Volume", column)) != "0":
                remarks.add("Left out volumes in columns that name no movement", f"{node} {column}")
                vehicles = int(volume[:9]) if volume.isdecimal() else 0
                remarks.lose(vehicles, "in columns that name no movement")


def _has_values(records: Records, record: str) -> bool:
    cells = (records.text(record, column).lower() for column in records.filled(record))
    return any(cell.strip("0.,") and cell != "false" for cell in cells)
