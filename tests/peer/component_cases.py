"""The cases of compare_components.py: what to load, and which inputs to give it."""

import itertools
import math
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

ROWS = 1000

Stream = Callable[[random.Random], Iterator[float]]


def held(draw: Callable[[random.Random], float], longest: int = 12) -> Stream:
    def stream(chance: random.Random) -> Iterator[float]:
        while True:
            yield from [draw(chance)] * chance.randint(1, longest)

    return stream


def bits(share: float = 0.5, longest: int = 12) -> Stream:
    return held(lambda chance: int(chance.random() < share), longest)


def whole(low: int, high: int) -> Stream:
    return held(lambda chance: chance.randint(low, high))


def floats(size: float, longest: int = 12) -> Stream:
    """Half of the values are round, so that equal inputs and edges of ranges come up."""
    return held(lambda c: round(c.uniform(-size, size), c.choice([0, 4])), longest)


def wave(size: float, rows: int) -> Stream:
    return lambda _: (round(size * math.sin(math.tau * n / rows), 6) for n in range(ROWS))


def square(high: int, rows: int) -> Stream:
    return lambda _: (int(n % rows < high) for n in range(ROWS))


def from_rest(stream: Stream) -> Stream:
    """Start a stream at rest: the fast thread's period is unknown until that thread has run."""
    return lambda chance: itertools.chain([0] * 5, stream(chance))


def constant(value: float) -> Stream:
    return lambda _: itertools.repeat(value)


def cycle(values: Sequence[float], rows: int) -> Stream:
    """Each value in turn, for so many rows."""
    return lambda _: (values[n // rows % len(values)] for n in range(ROWS))


def clicks(_: random.Random) -> Iterator[float]:
    """Series of one to five clicks, and then a press that is too long."""
    while True:
        for count in range(1, 6):
            yield from ([1] * 3 + [0] * 3) * count + [0] * 20
        yield from [1] * 20 + [0] * 20


def quadrature(phase: int, seed: int = 0) -> Stream:
    """One signal of an encoder that wanders both ways, and sometimes rests."""

    def stream(_: random.Random) -> Iterator[float]:
        count = 0.0
        for speed in held(lambda c: c.choice([-1, 0, 0.25, 0.5, 1]), 60)(random.Random(seed)):
            yield int((math.floor(count) + 1 - phase) % 4 >= 2)
            count += speed

    return stream


USUAL = {"bit": bits(), "float": floats(3), "s32": whole(-9, 9), "u32": whole(0, 9)}
RARE, MOSTLY = bits(0.05), bits(0.9, 40)


@dataclass
class Case:
    load: str
    # `name=value` for pins and parameters, by the ends of their names.
    settings: str = ""
    streams: dict[str, Stream] = field(default_factory=dict)
    # Outputs whose timing is each program's own: the most by which each may differ in a row.
    slack: dict[str, float] = field(default_factory=dict)
    # Outputs that are pulses: the most by which their running sums may differ.
    pulses: dict[str, float] = field(default_factory=dict)
    # A pattern for outputs that are not compared; docs/integrator/migrating.md says why.
    differs: str = ""
    # A pattern for pins that changed between Debian's LinuxCNC and 2.9.10, which Kerf follows.
    changed: str = ""


PLAIN = """abs abs_s32 and2 or2 xor2 not mux2 mux4 mux8 mult2 hypot ddt scale offset wcomp minmax
    flipflop sample_hold tristate_bit tristate_float select8 toggle2nist estop_latch charge_pump
    corexy_by_hal scaled_s32_sums sim_parport maj3 blend comp toggle updown edge dbounce
    conv_bit_float conv_bit_s32 conv_bit_u32 conv_s32_float conv_u32_float"""
NARROWING = {
    "conv_float_s32": floats(2e9),
    "conv_float_u32": floats(2e9),
    "conv_s32_bit": whole(-2, 2),
    "conv_s32_u32": whole(-9, 9),
    "conv_u32_bit": whole(0, 2),
    "conv_u32_s32": whole(0, 2**32 - 1),
}
PID = "Pgain=2 Igain=30 Dgain=0.01 FF0=0.1 FF1=0.5 FF2=1e-3 FF3=1e-6 bias=0.2 deadband=0.05"
PID += " tune-mode=0 command-deriv=0 feedback-deriv=0"
PID_STREAMS = {"command": wave(2, 300), "feedback": wave(2, 270), "enable": MOSTLY}
PID_STREAMS["index-enable"] = RARE
PID_LIMITS = ["maxerror", "maxerrorI", "maxerrorD", "maxcmdD", "maxcmdDD", "maxcmdDDD", "maxoutput"]
ENCODER = {"phase-A": quadrature(0), "phase-B": quadrature(1), "reset": bits(0.02)}
ENDS = "maxsw-lower=2 maxsw-upper=2.5 minsw-lower=-2.5 minsw-upper=-2 homesw-pos=1 homesw-hyst=1"
AXES = ["X", "X2", "Y", "Y2", "Z", "A", "U", "V"]


def pid_limits(*values: float) -> str:
    return "".join(f" {name}={value}" for name, value in zip(PID_LIMITS, values, strict=True))


CASES = [
    *(Case(name) for name in PLAIN.split()),
    *(
        Case(name, f"clamp={clamp}", {"in": stream}, differs="" if clamp else "out-of-range")
        for name, stream in NARROWING.items()
        for clamp in (0, 1)
    ),
    Case("conv_float_s32", "clamp=1", {"in": floats(4e9)}),
    *(Case(name) for name in ("bitwise", "bin2gray", "gray2bin")),
    *(Case(name, "pt=0.0055") for name in ("ton", "tof")),
    *(Case("demux personality=16", f"bargraph={on} sel-bit-04=0") for on in (0, 1)),
    Case("knob2float", "min-out=-20 max-out=15"),
    Case(
        "watchdog num_inputs=1",
        "timeout-0=0.0105",
        {
            "enable-in": square(300, 400),
            "input-0": lambda _: (n % 2 * (n % 400 < 200) for n in range(ROWS)),
        },
        pulses={"ok-out": 3},
    ),
    Case("maj3", "invert=1"),
    Case("blend", "open=1"),
    Case("comp", "hyst=2"),
    Case("constant", "value=2.5"),
    Case("supply", "d=1 value=2.5"),
    Case("sum2", "gain0=2 gain1=-3 offset=0.5"),
    Case("invert", "deadband=0.5"),
    Case("deadzone", "center=0.5 threshold=2"),
    Case("near", "scale=1.5 difference=0.25"),
    Case("integ", "min=-0.05 max=0.04", {"reset": RARE}),
    Case("limit1", "min=-1 max=2"),
    Case("limit2", "min=-1 max=2 maxv=100", {"load": RARE}),
    Case(
        "limit3",
        "min=-1 max=2 maxv=20 maxa=400 smooth-steps=2 load=0 enable=1",
        {"in": lambda _: iter([3] * 400 + [-0.5] * 300 + [0.25] * 300)},
        slack={"out": 0.05},
    ),
    Case("lowpass", "gain=0.1", {"load": RARE}),
    Case("ilowpass", "gain=0.1 scale=100"),
    Case("lut5", "function=0x9a3c61e5"),
    Case("logic personality=0x1f03"),
    Case("match8", " ".join(f"a{n}={n % 2} b{n}={n % 2}" for n in range(1, 7))),
    Case("bitslice personality=4"),
    Case("weighted_sum wsum_sizes=4,2", "offset=3"),
    Case("mux16", "debounce-time=0"),
    Case(
        "mux16", "debounce-time=0.0035 sel1=1 sel2=0 sel3=1 use-graycode=0", {"sel0": square(9, 20)}
    ),
    Case("mux_generic config=ff4,sb3", "debounce-us=0", {"sel-int": whole(0, 2)}),
    Case("mux_generic config=fs2", "debounce-us=2500 sel-int=0"),
    Case(
        "lincurve personality=3",
        "x-val-00=-2 x-val-01=0.5 x-val-02=2 y-val-00=1 y-val-01=-1 y-val-02=4",
    ),
    Case("edge", "in-edge=0 out-width-ns=3500000"),
    Case("edge", "both=1 out-width-ns=9000000"),
    Case("oneshot", "width=0.0155", {"reset": RARE}, differs="time-left"),
    Case("oneshot", "width=0.0155 retriggerable=0 falling=1", {"reset": RARE}, differs="time-left"),
    Case("timedelay", "on-delay=0.0045 off-delay=0.0075"),
    Case("debounce cfg=2,1", "delay=3"),
    Case("updown", "clamp=1 min=-1 max=2", {"reset": RARE}),
    Case("updown", "wrap=1 min=-1 max=2", {"reset": RARE}),
    Case("gearchange", "min1=0.5 max1=2 min2=1 max2=2.5 scale2=2 reverse=1"),
    Case(
        "orient",
        "tolerance=200",
        {"enable": bits(0.7, 200), "mode": whole(0, 2), "angle": whole(0, 359)}
        | {"position": wave(1.3, 1900)},
    ),
    Case("siggen", "frequency=7.3", {"reset": RARE}),
    Case(
        "sim_home_switch",
        "home-pos=1 hysteresis=1 index-delay-ms=4.5",
        {"index-enable": square(1, 30)},
    ),
    Case("sim_home_switch", "home-pos=-1 hysteresis=1"),
    Case("sim_spindle", "scale=20", {"index-enable": bits(0.3, 60)}),
    Case(
        "sim_axis_hardware",
        "limit-offset=0.1 " + " ".join(a + end for a in AXES for end in ENDS.split()),
        differs=".*bothsw.*|.*-all|Am..sw-homesw-out",
    ),
    Case("sphereprobe", "r=14"),
    Case("pid num_chan=1", PID + pid_limits(0, 0, 0, 0, 0, 0, 0), PID_STREAMS),
    Case("pid num_chan=1", PID + pid_limits(1, 0.03, 30, 35, 700, 9000, 15), PID_STREAMS),
    *(
        Case(
            "encoder num_chan=1",
            f"position-scale=4 min-speed-estimate=130 missing-teeth=0 {mode}",
            ENCODER | {"index-enable": bits(0.2, 40)},
        )
        for mode in ("x4-mode=1", "x4-mode=0", "counter-mode=1")
    ),
    Case("counter num_chan=1", "position-scale=4", {"reset": RARE, "index-enable": RARE}),
    Case(
        "encoder_ratio num_chan=1",
        "master-ppr=10 slave-ppr=20 master-teeth=3 slave-teeth=7",
        {"master-A": quadrature(0), "master-B": quadrature(1)}
        | {"slave-A": quadrature(0, 1), "slave-B": quadrature(1, 1)},
    ),
    Case(
        "sim_encoder num_chan=1",
        "ppr=5 scale=0.1 rawcounts=0",
        {"speed": from_rest(held(lambda c: c.uniform(-3, 3), 80))},
    ),
    *(
        Case(
            f"pwmgen output_type={kind}",
            f"scale=4 offset=0.05 min-dc=0.1 max-dc=0.7 enable=1 {timing}",
            {"value": from_rest(floats(4, 150))},
            pulses={"pwm": length, "up": length, "down": length, "dir": 1},
        )
        for kind in range(3)
        for timing, length in [
            ("pwm-freq=0", 0),
            ("pwm-freq=110", 9),
            ("pwm-freq=110 dither-pwm=1", 9),
        ]
    ),
    *(
        Case(
            f"stepgen step_type={kind} ctrl_type=v user_step_type=1,3,7,4",
            "position-scale=100 enable=1",
            {"velocity-cmd": from_rest(constant(-0.7737 if kind % 2 else 0.7737))},
        )
        for kind in range(16)
    ),
    Case(
        "stepgen step_type=0",
        "position-scale=100 maxaccel=50 maxvel=4 enable=1",
        {"position-cmd": lambda _: (0.6 * math.sin(n / 200) ** 2 for n in range(ROWS))},
        slack={"counts": 1, "position-fb": 0.002},
        pulses={"step": 1},
        differs="dir",
    ),
]

SHAPING = "power={} deadband=0.1 scale=2 offset=0.25 inverse={}"
CAROUSEL = "fwd-dc=1 rev-dc=-0.5 hold-dc=0.1 align-dc=0 decel-time=0 jog-fwd=0 jog-rev=0 unhome=0"
CAROUSEL += " scale=100 width=10 home-offset=0"
TORCH = "requested-vel=2 velocity-tol=25 correction-vel=0.0078125 enable=1 torch-on=1"
TORCH_STREAMS = {"current-vel": wave(3, 130), "arc-ok": MOSTLY}
GEAR = "scale.0=0.5 min.0=100 max.0=900 accel.0=8000 decel.0=4000 offset.0=10 select.0=1"
GEAR += " speed-tolerance.0=21 zero-tolerance.0=21 select-gear=0 spindle-lpf=0 enable=1"
OFFSETS = "power-on=1 apply-offsets=1 backtrack-enable=0 epsilon=0.0005 waypoint-threshold=0.02"
OFFSETS += " waypoint-sample-secs=0.02 dbg-waypoint-limit-test=0 offset-in-0=2 offset-vel-0=10"
OFFSETS += " offset-accel-0=100 offset-min-0=-1 offset-max-0=1.5"
CODES: list[tuple[str, Callable[[int], int], int]] = [
    ("gray", lambda pocket: pocket ^ pocket >> 1, 3),
    ("binary", lambda pocket: pocket, 3),
    ("bcd", lambda pocket: pocket, 5),
    ("single", lambda pocket: 1 << pocket - 1, 6),
]
HALLS = {
    "hall1": cycle([1, 1, 1, 0, 0, 0], 20),
    "hall2": cycle([0, 0, 1, 1, 1, 0], 20),
    "hall3": cycle([1, 0, 0, 0, 1, 1], 20),
}
# LinuxCNC's bldc does nothing in its first period, so these motors start with no current.
MOTOR = {"value": from_rest(floats(1))}


def pocket_code(code: Callable[[int], int], sensors: int) -> dict[str, Stream]:
    """A carousel's sensors, which pass all six pockets during each change."""
    streams = {"enable": square(90, 100), "pocket-number": cycle([3, 1, 6, 8, 5, 4, 4], 100)}
    for bit in range(sensors):
        streams[f"sense-{bit}"] = cycle([code(pocket) >> bit & 1 for pocket in range(1, 7)], 7)
    return streams


def handwheel(_: random.Random) -> Iterator[float]:
    return iter([0] * 20 + [5] * 400 + [-3] * 580)


CASES += [
    *(Case(name) for name in "clarke2 clarke3 clarkeinv differential sim_matrix_kb".split()),
    *(Case(name) for name in ("led_dim", "reset", "multiswitch cfg=5", "enum enums=D;a;;b,E;a;b")),
    *(Case(f"{name} personality=3") for name in ("bitmerge", "output_buffer", "radiobutton")),
    *(Case(f"{name} config=4fs", "debounce-us=0") for name in ("mux_generic", "demux_generic")),
    Case(
        "modmath mod_dir=1", "min-num=2 max-num=9", {"actual": whole(2, 20), "desired": whole(2, 9)}
    ),
    Case("div2", "deadband=0.5"),
    Case("tp", "pt=0.0055"),
    Case("feedcomp", "feed=2"),
    Case(
        "filter_kalman",
        "Rk=0.5 Qk=0.01 debug=0",
        {"reset": RARE, "passthrough": RARE},
        slack={"xk-out": 1e-5},
    ),
    Case("xhc_hb04_util", "k=4", {"start-or-pause": from_rest(bits())}),
    Case(
        "safety_latch", "harm=2 heal=1 threshold=20 min=0 max=30", {"enable": MOSTLY, "reset": RARE}
    ),
    Case(
        "momentary2nist",
        "debounce=2 max-pulse-length=5 is-on=0",
        {"in": from_rest(square(20, 40))},
        pulses={"on": 2},
    ),
    Case(
        "laserpower",
        "min-power=1 max-power=9 req-velocity=3",
        {
            "vector-power": whole(0, 100),
            "raster-power": whole(0, 100),
            "distance-to-go": cycle([9, 7, 4, 2, 1], 3),
        },
    ),
    Case("limit_axis personality=2", differs="error-.*"),
    Case(
        "gantry personality=2",
        "search-vel=-1",
        {"position-cmd": wave(2, 300)},
        slack={"offset": 1e-4, "pos-cmd": 1e-4, "position-fb": 1e-4},
    ),
    *(
        Case("biquad", f"type={kind} f0=40 Q=0.8 n0=0.5 n1=0.25 d1=-0.3 d2=0.1", {"enable": MOSTLY})
        for kind in range(4)
    ),
    *(Case("joyhandle", SHAPING.format(power, 0), {"in": wave(1.2, 300)}) for power in (1, 2.5)),
    Case("joyhandle", SHAPING.format(2.5, 1), {"in": wave(1.2, 2000)}),
    Case(
        "ohmic",
        "thcad-0-volt-freq=122900 thcad-max-volt-freq=925700 thcad-divide=32 thcad-fullscale=5 volt-divider=4.9 ohmic-threshold=22 ohmic-low=21",
        {"velocity-in": whole(22000, 29000)},
        changed="arc-on|thcad-volts|ohmic-(low|threshold|on)",
    ),
    Case(
        "spindle_monitor",
        "threshold=0.5 spindle-command=2",
        {"spindle-is-on": square(150, 200), "spindle-feedback": wave(2.2, 130)},
        pulses={"spindle-at-speed": 5, "spindle-underspeed": 5},
    ),
    Case(
        "spindle",
        GEAR + " simulate-encoder=1",
        {"commanded-speed": cycle([600, 50, -400, 300, 2000], 200)},
    ),
    Case(
        "thc",
        TORCH + " vel-scale=2 scale-offset=-1 voltage-tol=0.5 volts-requested=3",
        TORCH_STREAMS,
        slack={"offset-value": 0.008},
    ),
    Case("thcud", TORCH, TORCH_STREAMS, changed="correction-vel", differs="cur-offset"),
    *(
        Case(
            name,
            "maxvel=2 amplitude=0.5 dir=0 pause=0 epsilon=0.3",
            {"run": square(300, 1000), "position-fb": wave(0.6, 100)},
        )
        for name in ("axistest", "steptest")
    ),
    Case(
        "simple_tp",
        "maxvel=10 maxaccel=100",
        {"target-pos": cycle([2, -1, 0.25], 350), "enable": square(550, 600)},
        slack={"current-pos": 0.02, "current-vel": 0.3},
        differs="active",
    ),
    Case(
        "anglejog",
        "enable-in=1 angle-degrees-in=30 iscale-factor=100 scale-in=0.1 max-vel=5 max-accel=100 accel-fraction-in=1",
        {"counts-in": handwheel},
        slack={"current-mag": 0.01, "current-vel": 0.3, "coscounts": 10, "sincounts": 10},
        differs="active|.*-accel-fraction",
    ),
    Case(
        "moveoff personality=1",
        OFFSETS,
        {"move-enable": square(400, 1000)},
        slack=dict.fromkeys(["offset-current-0", "pos-plusoffset-0", "fb-minusoffset-0"], 0.03),
        pulses={"offset-applied": 10},
        differs="waypoint-.*|dbg-state",
    ),
    *(
        Case(
            f"carousel pockets=6 encoding={name} num_sense={sensors} dir={ways}",
            f"{CAROUSEL} strobe=1 rev-pulse={lock}",
            pocket_code(code, sensors),
            changed="debounce|width",
        )
        for name, code, sensors in CODES
        for ways, lock in [(1, 0.0045), (2, 0)]
    ),
    *(
        Case(
            f"carousel pockets=6 encoding={name} num_sense=2 dir=2",
            f"{CAROUSEL} strobe=1 rev-pulse=0 hold-dc=0",
            {"enable": square(190, 200), "pocket-number": cycle([3, 2, 6, 1, 4], 200)}
            | {
                "sense-0": from_rest(square(5, 60)),
                "sense-1": from_rest(square(5, 10)),
                "counts": lambda _: iter(range(0, 10 * ROWS, 10)),
            },
            # Kerf starts to home one period sooner.
            pulses={"motor-fwd": 1, "motor-vel": 1, "index-enable": 1},
            changed="debounce|width",
        )
        for name in ("index", "edge", "counts")
    ),
    Case(
        "multiclick",
        "max-hold-ns=9500000 max-space-ns=9500000 output-hold-ns=3000000",
        {"in": clicks},
        differs="state",
    ),
    Case(
        "matrix_kb config=2x3s",
        "key_rollover=6",
        {f"col-0{n}-in": square(40 + 14 * n, 100) for n in range(3)},
    ),
    Case("matrix_kb config=4x8", streams={"keycode": cycle([0xC9, 0x40, 0x89, 0xDF, 0x9F], 1)}),
    Case(
        "histobins",
        "pintype=0 nbins=4 binsize=1.0001 minvalue=-2 method=0 reset=0",
        {"index": whole(-1, 5)},
        differs="mean|variance",
    ),
    # Debian's boss_plc does not load, so it has no case.
    *(Case(f"bldc cfg=h{kind}", "rev=0", HALLS | MOTOR, differs=".*-angle") for kind in ("", "6")),
    Case(
        "bldc cfg=a6",
        "lead-angle=80 rev=0 scale=500",
        MOTOR | {"rawcounts": from_rest(lambda _: iter(range(0, 3 * ROWS, 3)))},
        differs="phase-angle",
    ),
    Case(
        "lcd fmt_strings=X%+8.3f%04d%bYN%x",
        "contrast=0 page_num=0 arg.00=-1.5 arg.01=12 arg.02=1 arg.03=171",
    ),
]
