"""Seeded random G-code programs that mix the language's features.

They steer clear of the differences from rs274 that docs/programmer/interpreter.md lists, and say so where
they do. Some are wrong on purpose or by chance: then both interpreters must refuse the same line.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable

# The axes of each plane: first, second, normal.
PLANES = {17: ("X", "Y", "Z"), 18: ("Z", "X", "Y"), 19: ("Y", "Z", "X")}
CENTRES = {"X": "I", "Y": "J", "Z": "K"}
TOOLS = range(1, 10)
FLAGS = """metric imperial absolute incremental inverse_time units_per_minute units_per_rev plane
coord_system ccomp motion_mode tool_offset retract_r_plane retract_old_z spindle_rpm_mode
spindle_css_mode ijk_absolute_mode lathe_diameter_mode lathe_radius_mode spindle_on spindle_cw
mist flood speed_override feed_override adaptive_feed feed_hold rpm current_tool call_level
line x y z a b c"""
STRAY_WORDS = """G0 G1 G2 G3 G4 G10 G17 G18 G19 G20 G21 G28 G28.1 G30 G33 G38.2 G40 G41 G42.1 G43
G49 G52 G53 G55 G61 G64 G73 G76 G80 G81 G82 G83 G85 G86 G89 G90 G91 G92 G92.1 G93 G94 G95
G96 G97 G98 M0 M3 M4 M5 M6 M7 M9 M48 M50 M61 M62 M65 M66 M68 M70 X1 Y2 Z-3 X4 Y-1 Z2 D1 E1
F90 H2 I1 J2 K3 L1 L2 L20 P1 P2 Q1 R4 S500 T3 G12 M12 #1=2 #<a>=#<b> X[1/0] Y[2+] (a"""


class Writer:
    """Writes one program. Each feature leaves G90, G94, G40, G8 and G91.1 in force."""

    def __init__(self, seed: int, inch_machine: bool) -> None:
        self.random = random.Random(seed)
        self.inch_machine = inch_machine
        self.lines: list[str] = []
        self.labels = 100
        self.depth = 0
        self.subroutines: list[str] = []

    def add(self, *lines: str) -> None:
        self.lines += lines

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def pick(self, choices: str) -> str:
        return self.random.choice(choices.split())

    def number(self, low: float = -20, high: float = 20) -> float:
        return round(self.random.uniform(low, high), self.random.choice([1, 2, 3, 4]))

    def words(self, letters: str = "XYZ", size: float = 20) -> str:
        chosen = self.random.sample(letters, self.random.randint(1, min(3, len(letters))))
        return " ".join(f"{letter}{self.number(-size, size):.4f}" for letter in chosen)

    def label(self) -> str:
        self.labels += 1
        return f"o{self.labels}" if self.chance(0.6) else f"o<Name_{self.labels}>"

    def expression(self, depth: int = 0) -> str:
        """A value of modest size."""
        kind = self.random.randrange(9 if depth < 2 else 3)
        if kind < 2:
            return f"{self.number(-9, 9):.4f}"
        if kind == 2:
            return self.pick("#1 #2 #31 #32 #<_g> -#31 ##33 #[30+2]")
        a, b, c = (self.expression(depth + 1) for _ in range(3))
        if kind == 3:
            return f"{self.pick('SIN COS ABS FIX FUP ROUND -cos')}[{a}]"
        if kind == 4:
            forms = [f"SQRT[ABS[{a}]]", f"LN[1+ABS[{a}]]", f"[ATAN[{a}]/[30]/9]", f"EXP[SIN[{a}]]"]
            forms += [f"[ACOS[COS[{a}]]/9]", f"ASIN[SIN[{a} MOD 9]]", f"TAN[{a} MOD 60]"]
            return self.random.choice([*forms, f"[COS[{a}]**2/3]", "EXISTS[#<_g>]"])
        operators = "+ - * + - * EQ NE GT GE LT LE AND OR XOR"
        return f"[[{a} {self.pick(operators)} {b} {self.pick(operators)} {c}] MOD 17.3]"

    def moves(self) -> None:
        for _ in range(self.random.randint(1, 4)):
            code = self.pick("G0 G1 g01 G00")
            self.add(f"{code} {self.words(self.pick('XYZ XYZ XYZABC A'))}", self.words())
        if self.chance(0.3):
            self.add(f"G91 G1 {self.words('XYZA')}", f"G90 X{self.expression()}")
        if self.chance(0.1):
            self.add(
                f"G17\nG1 @{self.number(1, 9)} ^{self.number(-400, 400)}", "G91 ^30", "@1 G1", "G90"
            )
        if self.chance(0.2):
            self.add(f"G53 {self.pick('G0 G1')} {self.words('XYZB')}")

    def arc(self) -> None:
        plane = self.random.choice(list(PLANES))
        first, second, normal = PLANES[plane]
        a, b, radius = self.number(), self.number(), self.number(0.5, 15)
        start, end = (self.random.uniform(0, math.tau) for _ in range(2))
        end = start if self.chance(0.15) else end
        x0, y0 = a + radius * math.cos(start), b + radius * math.sin(start)
        x1, y1 = a + radius * math.cos(end), b + radius * math.sin(end)
        self.add(f"G{plane} G0 {first}{x0:.5f} {second}{y0:.5f}")
        line = f"{self.pick('G2 G3')} {first}{x1:.5f} {second}{y1:.5f}"
        line += f" {self.words(normal + 'C')}" if self.chance(0.4) else ""
        line += f" P{self.random.randint(1, 3)}" if self.chance(0.2) else ""
        i, j = CENTRES[first], CENTRES[second]
        if end != start and self.chance(0.35):
            self.add(f"{line} R{self.pick('+ -')}{radius + 0.01:.4f}")
        elif self.chance(0.25):
            self.add(f"G90.1 {line} {i}{a} {j}{b}", "G91.1")
        elif self.chance(0.15):
            self.add(f"G93 {line} {i}{a - x0:.5f} {j}{b - y0:.5f} F3", "G94 F200")
        else:
            self.add(f"{line} {i}{a - x0:.5f} {j}{b - y0:.5f}")

    def offsets(self) -> None:
        system, axes = self.random.randint(0, 9), self.words("XYZAB", 5)
        self.add(
            self.random.choice(
                [
                    self.pick("G54 G55 G56 G57 G58 G59 G59.1 G59.2 G59.3"),
                    self.pick("G54 G55 G56"),
                    f"G10 L2 P{system} {axes}",
                    # Under G92, rs274 loses its place when the rotation changes.
                    f"G10 L2 P{system % 4} R{self.pick('0 90 180 -30 12.5 45')}\nG0 X1 Y2",
                    f"G10 L20 P{system % 4} {axes}",
                    f"G92 {axes}",
                    f"G52 {axes}",
                    self.pick("G92.1 G92.2 G92.3 G28.1 G30.1 G28 G30"),
                    f"{self.pick('G28 G30')} {axes}",
                    f"G91 G28 {self.pick('Z0 X0Y0 A0')}\nG90",
                ]
            )
        )

    def tools(self) -> None:
        tool = self.random.choice(TOOLS)
        self.add(
            self.random.choice(
                [
                    f"T{tool} M6",
                    f"T{tool} M6 G43",
                    f"T{tool}\nM6\nG43 H{tool}",
                    f"T{tool} M6\nM61 Q{tool}",
                    f"G43 H{tool}",
                    f"G43.1 {self.words('XYZ', 2)}",
                    f"G43.2 H{tool}",
                    "G49",
                    f"G10 L1 P{tool} {self.words('XYZ', 1)} R{self.number(0.01, 0.1)}",
                    f"G10 {self.pick('L10 L11')} P{tool} {self.words('Z')}",
                ]
            )
        )

    def modes(self) -> None:
        self.add(
            self.random.choice(
                [
                    # rs274 does not convert a tool offset when the units change.
                    f"G49\n{self.pick('G20 G21')}\nF{self.number(1, 900)}",
                    f"G49\n{self.pick('G20 G21')}\nG1 {self.words()}\nF50",
                    f"S{self.random.randint(1, 9000)} {self.pick('M3 M4 M5')}",
                    self.pick("M7 M8 M9 M48 M49 M50P0 M51P0 M52P1 M53P0 M0 M1 M60 G61 G61.1 G64"),
                    f"G64 P{self.number(0.1, 0.5)}",
                    f"G4 P{self.number(0, 5)}",
                    f"M{self.random.randint(62, 65)} P{self.random.randint(0, 3)}",
                    f"{self.pick('M67 M68')} E1 Q{self.number()}",
                    f"G93 G1 {self.words('XYZA')} F{self.number(1, 9)}\nG94 F300",
                    f"S200 G95 G1 {self.words()} F0.2\nG94 F300",
                    f"G96 S{self.number(10, 99)} D2000 M3\nG1 {self.words()}\nG97 S700",
                    f"M19 R{self.number(0, 360)} P{self.pick('0 1 2')} Q2\nM5",
                    f"G1 {self.words()}\nM66 P0 L0",
                    f"G0 X30\n{self.pick('G38.2 G38.3 G38.4 G38.5')} X{self.number()}\nG0 X#5061",
                ]
            )
        )

    def cycle(self) -> None:
        code = self.pick("73 74 81 82 83 84 85 86 87 88 89")
        # rs274 mixes the axes up when it taps in another plane.
        plane = 17 if code in ("74", "84") else self.random.choice([17, 17, 18, 19])
        first, second, normal = PLANES[plane]
        extra = {"73": "Q", "83": "Q", "82": "P", "86": "P", "88": "P", "89": "P", "84": "P"}
        extra |= {"74": "P", "87": "IJK"}
        words = " ".join(f"{letter}{self.number(0.3, 2)}" for letter in extra.get(code, ""))
        self.add(f"G{plane} G0 {normal}{self.number(0, 8)} S300 {'M4' if code == '74' else 'M3'}")
        words += " L3" if self.chance(0.3) and code != "74" else ""
        words += (
            f" {self.pick('G98 G99')} {self.words(first + second)} {normal}{self.number(-6, -1)}"
        )
        self.add(f"{self.pick('G90 G90 G91')} G{code} {words} R{self.number(0, 3)}")
        # R stays the same: when it changes, rs274 may travel below it.
        for _ in range(self.random.randint(0, 3)):
            line = self.words(first + second) + self.pick("() () G98 G99" + " L2" * (code != "74"))
            self.add(line + (f" {normal}{self.number(-6, -1)}" if self.chance(0.3) else ""))
        self.add("G90 G80", f"G0 {normal}9")

    def lathe(self) -> None:
        self.add(f"G18 S400 M3 {self.pick('G7 G8')} G0 X{self.number(8, 20)} Z{self.number(0, 3)}")
        kind = self.random.randrange(4)
        if kind == 0:
            self.add(f"{self.pick('G33 G33.1')} {self.words('XZ')} K{self.number(0.5, 2)}")
        elif kind == 1:
            self.add("G91 G3 X0 Z-4 I0 K-2", "G90 G0 X0 Z0", "G90.1 G2 X0 Z6 I4 K3", "G91.1")
        else:
            line = f"G76 P{self.number(0.5, 2)} Z{self.pick('-15 -9.5 14')} I{self.pick('-1 0.5')}"
            line += f" J{self.number(0.2, 0.6)} K{self.number(0.7, 1.5)}"
            optional = ["R1.5", "Q29.5", "H2", f"E{self.number(0.5, 2)} L{self.pick('0 1 2 3')}"]
            self.add(" ".join([line, *(word for word in optional if self.chance(0.5))]))
        self.add("G8 G80")

    def contour(self) -> None:
        """Cutter compensation along lines and arcs, with tangent joints and with corners."""
        plane = self.random.choice([17, 17, 17, 18])
        first, second, normal = PLANES[plane]
        x, y, heading = self.number(), self.number(), self.random.uniform(0, math.tau)
        self.add(f"G{plane} G0 {first}{x} {second}{y}")
        dynamic = f"{self.pick('G41.1 G42.1')} D{self.number(-0.5, 2)}"
        oriented = plane == 18 and self.chance(0.6)
        listed = f"{self.pick('G41 G42')} D{self.random.choice(TOOLS)}"
        dynamic += f" L{self.random.randint(0, 9)}" if oriented else ""
        self.add(dynamic if oriented or self.chance(0.5) else listed)
        for leg in range(self.random.randint(1, 7)):
            heading += 0 if self.chance(0.3) else self.random.uniform(-2.4, 2.4)
            rise = f" {normal}{self.number(-2, 2)}" if self.chance(0.2) else ""
            # rs274 starts an entry arc from the wrong point if the tool has an orientation.
            if self.chance(0.55) or (oriented and leg == 0):
                length = self.number(4, 20)
                x, y = x + length * math.cos(heading), y + length * math.sin(heading)
                self.add(f"{self.pick('G1 G1 G1 G0')} {first}{x:.6f} {second}{y:.6f}{rise}")
            else:
                side, radius = self.random.choice([-1, 1]), self.number(4, 15)
                i, j = -side * radius * math.sin(heading), side * radius * math.cos(heading)
                heading += side * self.random.uniform(0.8, 5.5)
                x += i + side * radius * math.sin(heading)
                y += j - side * radius * math.cos(heading)
                centre = f"{CENTRES[first]}{i:.6f} {CENTRES[second]}{j:.6f}"
                self.add(f"G{(5 + side) // 2} {first}{x:.6f} {second}{y:.6f} {centre}{rise}")
            if self.chance(0.25):
                self.add(self.pick(f"G1{normal}1 F123 M8 S50 G4P1 (msg,here) T2"))
        self.add("G40", f"G1 {self.words()}")

    def parameters(self) -> None:
        self.add(f"{self.pick('#1 #2 #31 #32 #<_g> #<local>')} = [{self.expression()} MOD 19.1]")
        shown = [f"#<_{self.pick(FLAGS)}>", self.pick("#1 #31 #5220 #5400 #5420 #5422 #5210 #5070")]
        if self.inch_machine:
            # rs274 keeps these in inches, whatever the machine's units are.
            shown.append(self.pick("#5161 #5183 #5211 #5221 #5242 #5230 #5403 #5410 #<_abs_x>"))
        self.add(f"(DEBUG, {' '.join(shown)})")

    def control(self) -> None:
        label, counter = self.label(), f"#<count{self.labels}>"
        kind = self.random.randrange(5)
        if kind == 0:
            self.add(f"{label} if [{self.expression()} GT 0]")
            for branch in ["elseif [#31 LT #32]", "else"]:
                self.body()
                if self.chance(0.6):
                    self.add(f"{label} {branch}")
            self.add(f"{label} endif")
        elif kind == 1:
            self.add(f"{label} repeat [{self.random.randint(0, 3)}]")
            self.body()
            self.add(f"{label} endrepeat")
        elif kind == 2 and self.subroutines:
            arguments = (f"[{self.expression(1)}]" for _ in range(self.random.randint(0, 3)))
            self.add(f"{self.random.choice(self.subroutines)} call {' '.join(arguments)}")
            self.add("(DEBUG, #<_value> #<_value_returned>)")
        else:
            test, inner = f"{label} while [{counter} LT 3]", self.label()
            self.add(f"{counter} = 0", test if kind == 3 else f"{label} do")
            self.add(f"{counter} = [{counter} + 1]", f"{inner} if [{counter} EQ 2]")
            # After a `continue` in a do loop, rs274 takes every later `break` for another.
            leave = self.pick("break continue") if kind == 3 else "break"
            self.add(f"{label} {leave}", f"{inner} endif")
            self.body()
            self.add(f"{label} endwhile" if kind == 3 else test)

    def saved_modes(self) -> None:
        changes = "G20 G21 G91 G18 G55 G57 M4 M5 M8 M9 S77 F33 G61 G7 G90.1 G98 M49 G95 G52X1"
        # rs274 restores F's number in whatever units are then in force, and leaves M8 on after M7.
        self.add("F120 M9", "M70", *(self.pick(changes) for _ in range(3)), "M72")

    def crowded_line(self) -> None:
        """Many parts in any order, which must act in the language's order."""
        groups = ["G17 G18 G19", "G54 G55 G57", "G90 G91", "G7 G8", "G61 G64", "G43H3 G49", "G98"]
        groups += ["M3 M4 M5", "M8 M9", "S750", "F321", "T4 T5M6", "G92.1 G92.3", "(msg,crowded)"]
        parts = [self.pick(group) for group in groups if self.chance(0.4)]
        parts += [self.pick("G0 G1"), self.words("XYZA"), f"#31={self.number()}", "B#31"]
        self.random.shuffle(parts)
        line = f"N{self.random.randint(0, 9999)} {' '.join(parts)}"
        self.add(line.lower() if self.chance(0.5) else line, "G90 G8")

    def stray_line(self) -> None:
        """Words thrown together, which are usually an error."""
        self.add(" ".join(self.pick(STRAY_WORDS) for _ in range(self.random.randint(1, 5))))

    def body(self, most: int = 3) -> None:
        features: list[Callable[[], None]] = [self.moves, self.arc, self.offsets, self.offsets]
        features += [self.tools, self.modes, self.modes, self.cycle, self.lathe, self.contour]
        features += [self.parameters, self.saved_modes, self.crowded_line]
        self.depth += 1
        for _ in range(self.random.randint(1, most)):
            self.random.choice(features + [self.control] * (2 if self.depth < 3 else 0))()
        self.depth -= 1

    def program(self) -> str:
        self.add("G21", "#<_g> = 1.5 #33 = 31 F250", "T1 M6")
        for _ in range(self.random.randint(0, 2)):
            label = self.label()
            self.add(f"{label} sub")
            if self.chance(0.3):
                self.add("G49 F99 M9", "M73")
                self.crowded_line()
                self.add("G49")
            else:
                self.body()
            self.add(f"{label} endsub [{self.expression()}]")
            self.subroutines.append(label)
        self.body(16)
        numbered = self.chance(0.3)
        if numbered:
            self.add(f"M98 P7 L{self.random.randint(0, 3)}", "G0 X#1")
        if self.chance(0.3):
            self.stray_line()
        self.add(self.pick("M2 M30"))
        if numbered:
            self.add("O7")
            self.body()
            self.add("M99")
        return "\n".join(self.lines) + "\n"
