//! The ladder PLC. `loadrt classicladder_rt` makes its pins, and `loadusr classicladder` gives it
//! a program.

mod blocks;
mod drawing;
mod memory;
mod modbus;
mod scan;

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use kerf_configs::ladder::{Class, Program, Variable};
use kerf_configs::remote::IOCONTROL;
use kerf_types::Diagnostic;
use kerf_types::hal::{Ladder, LadderState};

use self::scan::Engine;
use crate::component::Component;
use crate::{
    Alarm, AlarmEffect, Arguments, ComponentBuilder, Hal, Kind, Pin, Result, UntypedPin, fail,
};

pub(crate) const PROGRAM: &str = "classicladder";
const MODULE: &str = "classicladder_rt";

pub(crate) const COMPONENTS: &[Component] = &[Component::custom(
    MODULE,
    "A ladder PLC, whose program comes from `loadusr classicladder FILE`. `numPhysInputs` and \
     `numPhysOutputs` (15 each), `numS32in`, `numS32out`, `numFloatIn` and `numFloatOut` (10 each) \
     say how many pins it has. See [the ladder](ladder.md).",
    "numPhysInputs=1 numPhysOutputs=1 numS32in=1 numS32out=1 numFloatIn=1 numFloatOut=1",
    load,
)];

/// One kind of ladder pin: its class of variables, and the argument that sets how many there are.
struct Bank {
    class: Class,
    argument: &'static str,
    default_count: i64,
    name: &'static str,
    kind: Kind,
    is_output: bool,
    about: &'static str,
}

#[rustfmt::skip]
const BANKS: [Bank; 6] = [
    Bank { class: Class::Input, argument: "numPhysInputs", default_count: 15, name: "in", kind: Kind::Bit, is_output: false, about: "%I" },
    Bank { class: Class::Output, argument: "numPhysOutputs", default_count: 15, name: "out", kind: Kind::Bit, is_output: true, about: "%Q" },
    Bank { class: Class::WordInput, argument: "numS32in", default_count: 10, name: "s32in", kind: Kind::S32, is_output: false, about: "%IW" },
    Bank { class: Class::WordOutput, argument: "numS32out", default_count: 10, name: "s32out", kind: Kind::S32, is_output: true, about: "%QW" },
    Bank { class: Class::FloatInput, argument: "numFloatIn", default_count: 10, name: "floatin", kind: Kind::Float, is_output: false, about: "%IF, without its fraction" },
    Bank { class: Class::FloatOutput, argument: "numFloatOut", default_count: 10, name: "floatout", kind: Kind::Float, is_output: true, about: "%QF" },
];

/// The variables without pins: each one's prefix, the argument that counts it, and the default
/// count. The count grows to fit the program, so only indexed access can notice it.
const INTERNAL_VARIABLES: [(&str, &str, i64); 6] = [
    ("B", "numBits", 20),
    ("W", "numWords", 20),
    ("T", "numTimers", 10),
    ("TM", "numTimersIec", 10),
    ("M", "numMonostables", 10),
    ("C", "numCounters", 10),
];

const UNUSED_ARGUMENTS: [&str; 4] = ["numRungs", "numArithmExpr", "numSections", "numSymbols"];

/// The most pins of one kind.
const MAX_PINS: i64 = 1000;

/// The values of the `ladder-state` parameter.
const STOPPED: i32 = 1;
const RUNNING: i32 = 2;

const ENDLESS: &str = "the ladder is in an endless loop, so its outputs were turned off";

/// The non-real-time side of the PLC.
pub(crate) struct Plc {
    /// The id of its component.
    pub owner: usize,
    /// How many variables each class has.
    counts: [u32; Class::COUNT],
    /// The real-time thread never waits for this lock. It skips a scan while a program is replaced.
    engine: Arc<Mutex<Option<Engine>>>,
    loaded: Option<(String, Program, triple_buffer::Output<LadderState>)>,
    modbus: modbus::Options,
    /// The machine's files have been loaded, so Modbus can no longer be set up.
    is_linked: bool,
}

struct Refresh {
    engine: Arc<Mutex<Option<Engine>>>,
    /// The pins of each entry of `BANKS`.
    pins: Vec<Vec<UntypedPin>>,
    state: Pin<i32>,
    endless: Alarm,
    /// The time that no scan has accounted for yet.
    nanoseconds: u64,
}

fn pin_name(bank: &Bank, number: u32) -> String {
    format!("{PROGRAM}.0.{}-{number:02}", bank.name)
}

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    let (mut counts, mut pins) = ([0; Class::COUNT], Vec::new());
    for bank in &BANKS {
        let count =
            arguments.integer(bank.argument, 0..=MAX_PINS)?.unwrap_or(bank.default_count) as u32;
        let pin = |n| {
            builder.named("").untyped_pin(&pin_name(bank, n), bank.kind, bank.is_output, bank.about)
        };
        pins.push((0..count).map(pin).collect());
        counts[bank.class as usize] = count;
    }
    for (prefix, argument, default_count) in INTERNAL_VARIABLES {
        let most = i64::from(kerf_configs::ladder::MAX_COUNT);
        let count = arguments.integer(argument, 0..=most)?.unwrap_or(default_count) as u32;
        let classes = Class::all().filter(|class| class.affixes().0 == prefix);
        classes.for_each(|class| counts[class as usize] = count);
    }
    UNUSED_ARGUMENTS.iter().for_each(|name| drop(arguments.text(name)));
    let builder = &mut builder.named(PROGRAM);
    builder.input::<bool>("0.hide_gui", "Ignored");
    let engine = Arc::<Mutex<_>>::default();
    let mut refresh = Refresh {
        engine: engine.clone(),
        pins,
        state: builder.ro_param("ladder-state", "0 without a program, 1 stopped, 2 running"),
        endless: builder.alarm(AlarmEffect::StopsJob, ENDLESS)?,
        nanoseconds: 0,
    };
    let about =
        "Reads the inputs, scans the rungs and sets the outputs, at most once a millisecond";
    builder.function("0.refresh", about, move |period| refresh.run(period));
    // A second PLC has already failed, because its pins' names are taken.
    builder.hal.plc.get_or_insert(Plc {
        owner: builder.hal.loading,
        counts,
        engine,
        loaded: None,
        modbus: Default::default(),
        is_linked: false,
    });
    Ok(())
}

impl Refresh {
    fn run(&mut self, period: f64) {
        self.nanoseconds += (period * 1e9).round() as u64;
        let milliseconds = (self.nanoseconds / 1_000_000) as i32;
        self.nanoseconds %= 1_000_000;
        let Ok(mut engine) = self.engine.try_lock() else { return };
        let Some(engine) = engine.as_mut().filter(|_| milliseconds > 0) else { return };
        let banks = |outputs| {
            BANKS.iter().zip(&self.pins).filter(move |(bank, _)| bank.is_output == outputs)
        };
        for (bank, pins) in banks(false) {
            let values = engine.memory.of_mut(bank.class).iter_mut();
            values.zip(pins).for_each(|(value, pin)| *value = pin.get() as i32);
        }
        engine.modbus.read(&mut engine.memory);
        let runs = engine.scan(milliseconds);
        engine.modbus.write(&engine.memory, runs);
        for (bank, pins) in banks(true) {
            let values = engine.memory.of_mut(bank.class).iter();
            values
                .zip(pins)
                .for_each(|(&value, pin)| pin.set(if runs { value.into() } else { 0.0 }));
        }
        self.state.set(if runs { RUNNING } else { STOPPED });
        if runs { self.endless.lower() } else { self.endless.raise() }
    }
}

impl Hal {
    /// Does what `loadusr classicladder` does with these arguments. A program that was running is
    /// replaced, and all variables start at 0.
    pub(crate) fn load_ladder(&mut self, arguments: &[String], folder: &Path) -> Result<()> {
        let (mut file, mut modbus, has_io) =
            (None, modbus::Options::default(), self.is_loaded(IOCONTROL));
        for word in arguments {
            match word.split('=').next().unwrap_or_default() {
                _ if modbus.take(word)? => {}
                "--nogui" | "--debug" => {}
                option if option.starts_with('-') => {
                    return fail(format!("{PROGRAM} has no option {option}"));
                }
                _ => file = Some(folder.join(word)),
            }
        }
        let Some(plc) = &mut self.plc else {
            return Err(Diagnostic::error("the ladder's pins are not there yet")
                .with_hint(format!("put `loadrt {MODULE}` before this line")));
        };
        // Without a file, ClassicLadder only opens its editor, so there is nothing to do.
        let Some(path) = file else { return Ok(()) };
        let has_modbus = modbus.is_wanted() || plc.modbus.is_wanted();
        if has_modbus && (plc.is_linked || !has_io) {
            return fail(
                "a ladder with its own Modbus can be loaded only from a machine's HAL files",
            );
        }
        let located =
            |why: Diagnostic| if why.line > 0 { why } else { Diagnostic::error(why.summary()) };
        let program = Program::load(&path).map_err(located)?;
        let mut counts = plc.counts_for(&program).map_err(|why| why.in_file(path.display()))?;
        modbus.read_master(&path, &mut counts)?;
        plc.modbus = modbus;
        let (engine, state) = Engine::new(&program, counts);
        let old = plc.engine.lock().unwrap_or_else(PoisonError::into_inner).replace(engine);
        drop(old);
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        plc.loaded = Some((name, program, state));
        // A component entry makes `save` write this line. Only the latest line is kept.
        self.components.retain(|loaded| loaded.name != PROGRAM);
        self.add(PROGRAM, |_| Ok(()))
    }

    /// Whether a ladder program has been loaded.
    pub fn has_ladder(&self) -> bool {
        self.plc.as_ref().is_some_and(|plc| plc.loaded.is_some())
    }

    /// The ladder program as a screen draws it; empty if none is loaded.
    pub fn ladder(&self) -> Ladder {
        let loaded = self.plc.as_ref().and_then(|plc| plc.loaded.as_ref());
        loaded.map(|(file, program, _)| drawing::draw(self, file, program)).unwrap_or_default()
    }

    /// The power flow and values of a recent scan; empty if no program is loaded.
    pub fn ladder_state(&mut self) -> LadderState {
        let loaded = self.plc.as_mut().and_then(|plc| plc.loaded.as_mut());
        loaded.map(|(.., state)| state.read().clone()).unwrap_or_default()
    }
}

impl Plc {
    /// The counts of variables, raised to fit the program. Pins cannot be added, so a missing pin
    /// is an error.
    fn counts_for(&self, program: &Program) -> Result<[u32; Class::COUNT]> {
        let (mut counts, mut lacking) = (self.counts, None);
        for element in program.elements() {
            element.variables(&mut |variable @ Variable { class, number }| {
                if number < counts[class as usize] {
                    return;
                }
                if let Some(bank) = BANKS.iter().find(|bank| bank.class == class) {
                    let hint = format!("load {MODULE} with {}={}", bank.argument, number + 1);
                    lacking = Some(element.error(format!("{variable} has no pin")).with_hint(hint));
                }
                let alike = Class::all().filter(|other| other.affixes().0 == class.affixes().0);
                alike.for_each(|other| counts[other as usize] = number + 1);
            });
        }
        lacking.map_or(Ok(counts), Err)
    }
}
