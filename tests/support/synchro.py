"""An invented Synchro export, and a reader of UTDF that shares nothing with the importer."""

import csv

# Elm Street runs east from node 11 through signals 1 and 2 to node 12. Signal 1 has four legs and a
# leading protected-permitted left; signal 2 is a T whose stem comes from the south.
ELM_STREET = """\
[Network]
Network Settings
RECORDNAME,DATA
UTDFVERSION,8
Metric,0

[Nodes]
Node Data
INTID,TYPE,X,Y,Z,DESCRIPTION
1,0,0,0,0,
2,0,1500,0,0,
11,1,-1000,0,0,
12,1,2500,0,0,
13,1,0,800,0,
14,1,0,-800,0,
15,1,1500,-800,0,

[Links]
Link Data
RECORDNAME,INTID,NB,SB,EB,WB
Up ID,1,14,13,11,2
Lanes,1,1,1,3,3
Name,1,Peña Ave,Peña Ave,Elm St,Elm St
Distance,1,800,800,1000,1500
Speed,1,25,25,40,40
Up ID,2,15,,1,12
Lanes,2,2,,2,2
Name,2,Oak Rd,,Elm St,Elm St
Distance,2,800,,1500,1000
Speed,2,30,,40,40
Up ID,11,,,,1
Lanes,11,,,,2
Speed,11,,,,40
Up ID,12,,,2,
Lanes,12,,,2,
Speed,12,,,40,
Up ID,13,1,,,
Lanes,13,1,,,
Speed,13,25,,,
Up ID,14,,1,,
Lanes,14,,1,,
Speed,14,,25,,
Up ID,15,,2,,
Lanes,15,,1,,
Speed,15,,30,,

[Lanes]
Lane Group Data
RECORDNAME,INTID,NBL,NBT,NBR,SBL,SBT,SBR,EBL,EBT,EBR,WBL,WBT,WBR
Dest Node,1,11,13,2,2,14,11,13,2,14,14,11,13
Lanes,1,0,1,0,0,1,0,1,2,0,0,2,1
Shared,1,,3,,,3,,0,2,,,1,
Storage,1,,,,,,,200,,,,,150
Phase1,1,,8,,,4,,5,2,,,6,
PermPhase1,1,8,,,4,,,2,,,6,,6
Allow RTOR,1,1,1,0,1,1,1,1,1,1,1,1,1
Volume,1,20,100,30,40,110,25,80,600,50,15,400,45
Peds,1,0,0,12,0,0,0,0,0,0,0,0,0
DetectPhase1,1,,8,,,4,,5,2,,,6,
numDetects,1,,1,,,1,,1,1,,,1,
DetectPos1,1,,0,,,0,,0,250,,,250,
DetectSize1,1,,40,,,40,,50,6,,,6,
Dest Node,2,1,,12,,,,,12,15,15,1,
Lanes,2,1,,1,,,,,2,0,0,2,
Shared,2,0,,,,,,,2,,,1,
Phase1,2,8,,,,,,,2,,,6,
PermPhase1,2,,,8,,,,,,,6,,
Volume,2,90,,70,,,,,540,60,30,450,

[Timeplans]
Timing Plan Settings
RECORDNAME,INTID,DATA
Control Type,1,3
Cycle Length,1,80
Referenced To,1,0
Reference Phase,1,206
Offset,1,10
Node 0,1,1
Control Type,2,0
Cycle Length,2,80
Referenced To,2,1
Reference Phase,2,206
Offset,2,4.5
Node 0,2,2

[Phases]
Phasing Data
RECORDNAME,INTID,D1,D2,D3,D4,D5,D6,D7,D8
BRP,1,111,112,211,212,121,122,221,222
MinGreen,1,,10,,6,4,10,,6
MaxGreen,1,,44.5,,25,10,30.5,,25
VehExt,1,,3,,2.5,2,3,,2.5
Yellow,1,,4,,3.5,3,4,,3.5
AllRed,1,,1.5,,1.5,1,1.5,,1.5
Recall,1,,1,,0,0,1,,0
Start,1,,76,,46,76,10,,46
End,1,,46,,76,10,46,,76
BRP,2,111,112,211,212,121,122,221,222
MinGreen,2,,10,,,,10,,6
MaxGreen,2,,49.5,,,,49.5,,20
VehExt,2,,3,,,,3,,3
Yellow,2,,4,,,,4,,3.5
AllRed,2,,1.5,,,,1.5,,1.5
Recall,2,,3,,,,3,,3
Start,2,,35,,,,35,,10
End,2,,10,,,,10,,35
"""


def edited(*changes, text=ELM_STREET):
    """The text with each (old, new) pair replaced."""
    for old, new in changes:
        assert old in text, old
        text = text.replace(old, new)
    return text


def records(path, section, record):
    """One record of a section, as {intersection: {column: text}} without the empty cells."""
    found, current, header = {}, None, None
    with path.open(encoding="cp1252", newline="") as file:
        for row in filter(None, csv.reader(file)):
            if row[0].startswith("["):
                current = row[0]
            elif row[0] in ("RECORDNAME", "INTID"):
                header = row
            elif current == f"[{section}]" and row[0] == record:
                found[row[1]] = {k: v for k, v in zip(header[2:], row[2:], strict=True) if v}
            elif current == f"[{section}]" == "[Nodes]" and row[0].isdigit():
                found[row[0]] = row[header.index(record)]
    return found
