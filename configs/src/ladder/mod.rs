//! ClassicLadder's `.clp` files: one text that holds a small file for each rung and each table.

mod archive;
mod expression;
mod modbus;
mod rung;
mod variable;

use std::collections::BTreeMap;
use std::path::Path;

use kerf_types::Diagnostic;

use self::archive::{Archive, Line};
pub use self::expression::{Expression, Operator, VariableRef};
pub use self::modbus::{Master, ModbusLink, SERVER, WRITE_BASE, server_address};
pub use self::rung::{Element, Operand, Rung};
pub use self::variable::{Class, Variable};
#[allow(deprecated)]
pub use crate::deprecated::Place;
use crate::text;

/// The limit on the count of rungs, timers, bits and all else that is numbered.
pub const MAX_COUNT: u32 = 10_000;

/// A ladder program: its sections, and the settings of its function blocks.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Program {
    /// The sections, in the order in which they run.
    pub sections: Vec<Section>,
    /// The settings of the timers (`%T`), by number.
    pub timers: BTreeMap<u32, TimerSetup>,
    /// The settings of the monostables (`%M`), by number.
    pub monostables: BTreeMap<u32, TimerSetup>,
    /// The settings of the IEC timers (`%TM`), by number.
    pub iec_timers: BTreeMap<u32, TimerSetup>,
    /// The presets of the counters (`%C`), by number.
    pub counters: BTreeMap<u32, i32>,
    /// The symbolic name of each variable that has one, by its address, such as `%I3` or `%T0`.
    pub symbols: BTreeMap<String, String>,
}

/// A list of rungs that runs in every scan, or when it is called as a subroutine.
#[derive(Clone, Debug, PartialEq)]
pub struct Section {
    /// The name from the editor, or the section's number if it has none.
    pub name: String,
    /// The number by which a call coil runs the section; `None` if it runs in every scan.
    pub subroutine: Option<u32>,
    /// The rungs, from top to bottom.
    pub rungs: Vec<Rung>,
}

/// The settings of a timer, a monostable or an IEC timer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimerSetup {
    /// The time base: milliseconds in one unit of the preset. The default is 1000.
    pub unit: i32,
    /// The duration, in units of the time base.
    pub preset: i32,
    /// The behaviour of an IEC timer. Other blocks ignore it.
    pub mode: TimerMode,
}

/// The timer functions of IEC 61131-3.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimerMode {
    /// TON: the output turns on once the input has been on for the preset time.
    OnDelay,
    /// TOF: the output turns off once the input has been off for the preset time.
    OffDelay,
    /// TP: a rising edge of the input turns the output on for the preset time.
    Pulse,
}

impl Default for TimerSetup {
    fn default() -> TimerSetup {
        TimerSetup { unit: 1000, preset: 0, mode: TimerMode::OnDelay }
    }
}

impl Program {
    /// Reads a `.clp` file.
    pub fn load(path: &Path) -> Result<Program, Diagnostic> {
        Program::parse(&text::read(path)?).map_err(|error| error.in_file(path.display()))
    }

    /// Reads the text of a `.clp` file. Rungs that are in no section are left over from editing,
    /// and are ignored.
    pub fn parse(text: &str) -> Result<Program, Diagnostic> {
        let archive = Archive::parse(text)?;
        let timers = |name| table(&archive, name, timer_setup);
        let program = Program {
            sections: sections(&archive)?,
            timers: timers("timers.csv")?,
            monostables: timers("monostables.csv")?,
            iec_timers: timers("timers_iec.csv")?,
            counters: table(&archive, "counters.csv", |line, fields| line.number(fields[0]))?,
            symbols: archive.rows("symbols.csv").filter_map(symbol).collect(),
        };
        program.sections.iter().try_for_each(|section| program.check_targets(section))?;
        Ok(program)
    }

    /// Every element of every rung, subroutines included.
    pub fn elements(&self) -> impl Iterator<Item = &Element> {
        self.sections.iter().flat_map(|section| &section.rungs).flat_map(|rung| &rung.elements)
    }

    fn check_targets(&self, section: &Section) -> Result<(), Diagnostic> {
        for element in section.rungs.iter().flat_map(|rung| &rung.elements) {
            let problem = match element.operand {
                Operand::Rung(to) if section.rungs.iter().all(|rung| rung.number != to) => {
                    format!("the jump is to rung {to}, which is not in its section")
                }
                Operand::Subroutine(to) if self.subroutine(to).is_none() => {
                    format!("the call is to SR{to}, but no section has that number")
                }
                _ => continue,
            };
            return Err(element.error(problem));
        }
        Ok(())
    }

    /// The index in `sections` of the subroutine with this number.
    pub fn subroutine(&self, number: u32) -> Option<usize> {
        self.sections.iter().position(|section| section.subroutine == Some(number))
    }
}

/// Reads a table of function blocks. Rows are numbered from 0, unless a row begins with its block's
/// name, as in `T4`.
fn table<T>(
    archive: &Archive,
    name: &str,
    read: impl Fn(Line, &[&str]) -> Result<T, Diagnostic>,
) -> Result<BTreeMap<u32, T>, Diagnostic> {
    let row = |(index, line): (u32, Line)| match &line.fields()[..] {
        [name, rest @ ..] if name.starts_with(char::is_alphabetic) && !rest.is_empty() => {
            let number = line.index(name.trim_start_matches(char::is_alphabetic))?;
            Ok((number, read(line, rest)?))
        }
        fields => Ok((index, read(line, fields)?)),
    };
    (0..).zip(archive.rows(name)).map(row).collect()
}

fn timer_setup(line: Line, fields: &[&str]) -> Result<TimerSetup, Diagnostic> {
    let [base, preset, rest @ ..] = fields else {
        return Err(line.error("a timer needs a time base and a preset"));
    };
    let unit = match line.number(base)? {
        0 => 60_000,
        1 => 1000,
        2 => 100,
        _ => return Err(line.error("a time base is 0 (minutes), 1 (seconds) or 2 (tenths)")),
    };
    let mode = match rest.first().map_or(Ok(0), |mode| line.number(mode))? {
        0 => TimerMode::OnDelay,
        1 => TimerMode::OffDelay,
        2 => TimerMode::Pulse,
        _ => return Err(line.error("a timer's mode is 0 (TON), 1 (TOF) or 2 (TP)")),
    };
    Ok(TimerSetup { unit, preset: line.number(preset)?, mode })
}

fn symbol(line: Line) -> Option<(String, String)> {
    let [variable, name, ..] = line.fields()[..] else { return None };
    (!name.is_empty()).then(|| (variable.to_owned(), name.to_owned()))
}

fn sections(archive: &Archive) -> Result<Vec<Section>, Diagnostic> {
    const FILE: &str = "sections.csv";
    if !archive.has(FILE) {
        return Err(Diagnostic::error(format!("the ladder has no {FILE} in it")));
    }
    let (expressions, mut sections, mut total) = (archive.expressions()?, BTreeMap::new(), 0);
    for line in archive.rows(FILE) {
        let [number, language, subroutine, first, last, ..] = line.fields()[..] else {
            return Err(line.error("a section needs five numbers"));
        };
        let name = archive.header(FILE, &format!("NAME{number}")).unwrap_or(number).to_owned();
        if line.number(language)? != 0 {
            let message = format!("`{name}` is a sequential chart, which Kerf does not run");
            return Err(line.error(message).with_hint("redraw it as rungs"));
        }
        let (mut rungs, mut next, last) = (Vec::new(), line.index(first)?, line.index(last)?);
        loop {
            total += 1;
            if total > MAX_COUNT || rungs.iter().any(|rung: &Rung| rung.number == next) {
                return Err(line.error(format!("the rungs of `{name}` never come to its last one")));
            }
            let (rung, after) = rung::read(archive, next, &expressions, line)?;
            rungs.push(rung);
            match after {
                _ if next == last => break,
                Some(after) => next = after,
                None => return Err(line.error(format!("`{name}` breaks off after rung {next}"))),
            }
        }
        let subroutine = u32::try_from(line.number(subroutine)?).ok();
        sections.insert(line.index(number)?, Section { name, subroutine, rungs });
    }
    Ok(sections.into_values().collect())
}
