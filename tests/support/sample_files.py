"""Small input files that use every feature, and the ways people's computers save them."""

from dataclasses import fields, is_dataclass

import pytest

NETWORK = """\
[TITLE]
A village with one of everything

[JUNCTIONS]
;ID  Elev  Demand  Pattern
 A   10.5  5       day   ;the school
 B   12    4
 C   8     99
 D   9     1.5
 E   7

[RESERVOIRS]
 R   20

[TANKS]
 T   50  5  1  10  12  0  *  YES

[PIPES]
 P1  A  B  1200.5  300  130  0.5  Open  ;laid 1987
 P2  B  C  800     200  120
 P3  A  C  900     150  110  0    CV
 P4  T  B  400     250  100
 P5  D  E  300     100  100

[PUMPS]
 U   R  A  HEAD lift  SPEED 1.1

[VALVES]
 V   C  D  150  PRV  25  0.2

[DEMANDS]
 C   2.5  day  ;homes
 C   1         ;shops

[EMITTERS]
 E   0.1

[LEAKAGE]
 P2  1.5  0.01

[STATUS]
 P4  Closed

[PATTERNS]
 day  1.2  0.8
 day  1.5

[CURVES]
 lift  20  45

[CONTROLS]
 LINK P4 OPEN IF NODE T ABOVE 4
 LINK V 30 AT CLOCKTIME 6:30 PM
 LINK P2 CLOSED AT TIME 0 DISABLED

[RULES]
RULE 1
IF TANK T LEVEL ABOVE 9
THEN PUMP U STATUS IS CLOSED

[TAGS]
 LINK P3 iron

[REACTIONS]
 WALL P3 -0.5

[TIMES]
 Pattern Timestep 2:00
 Start ClockTime 6 am

[OPTIONS]
 Units LPS
 Headloss H-W
 Accuracy 1e-8

[COORDINATES]
 A  0  0
 B  10  0

[VERTICES]
 P3  3  4

[END]
"""

PRICES = "Diameter (mm),Cost ($/m)\n100,27.5\n152.4,40\n300,1250.75\n"

PROBLEM = """\
format = 1
title = "Village"
network = "village.inp"

[units]
diameter = "mm"
length = "m"
pressure = "m"
flow = "L/s"

[catalogue]
diameters = [100, 152.4, 300]
costs = [27.5, 40, 1250.75]

[limits]
min_pressure = 12.5
max_velocity = 2
min_pressure_at = { "B" = 15 }

[[pipes]]
ids = [
    "P1",
    "P2",
]

[[pipes]]
ids = ["P3"]
duplicate = true
diameters = [100, 300]
costs = [30, 90]

[[cleaning]]
ids = ["P5"]
roughness = 125
cost = 8

[[lifts]]
id = "R"
cost = 500
maximum = 10

[[loadings]]
name = "peak"
demand_factor = 1.5
time = "2:30"

[[loadings]]
name = "fire"
closed = ["P4"]
min_pressure = 5

[loadings.demand_at]
"D" = 20
"""

SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 big-endian without a mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows line endings": lambda text: text.replace("\n", "\r\n").encode(),
    "Macintosh line endings": lambda text: text.replace("\n", "\r").encode(),
    "no last line ending": lambda text: text.rstrip().encode(),
    "blank rows": lambda text: text.replace("\n", "\n \n").encode(),
    "a title above": lambda text: f"Village scheme, 2024\n\n{text}".encode(),
    "NUL padding": lambda text: text.encode() + bytes(500),
}

FOREIGN_IDS = [
    ("Estação", "cp1252"),
    ("Estação", "utf-8"),
    ("节点一", "gbk"),
    ("节点一", "utf-16"),
    ("Узел", "cp1251"),
    ("ポンプ場", "cp932"),
]


def save(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def line_of(text, fragment):
    return text[: text.index(fragment)].count("\n") + 1


def assert_same(first, second):
    """Assert that two networks or problems agree, but for the rounding of unit conversions."""
    if is_dataclass(first):
        assert type(first) is type(second)
        for field in fields(first):
            if field.compare:
                assert_same(getattr(first, field.name), getattr(second, field.name))
    elif isinstance(first, dict):
        assert first.keys() == second.keys()
        for key in first:
            assert_same(first[key], second[key])
    elif isinstance(first, list | tuple):
        for one, other in zip(first, second, strict=True):
            assert_same(one, other)
    elif first != second:
        assert first == pytest.approx(second, rel=1e-12, abs=0)
