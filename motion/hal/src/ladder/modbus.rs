//! Joins the ladder's variables to the pins of its Modbus master and server, which run in IO.

use std::path::Path;
use std::sync::PoisonError;

use kerf_configs::ladder::{Class, Master, SERVER, Variable, WRITE_BASE};
use kerf_configs::modbus::Map;
use kerf_configs::text;
use kerf_types::Diagnostic;

use super::BANKS;
use super::memory::Memory;
use crate::{Hal, Kind, Result, UntypedPin, fail};

const DEFAULT_PORT: u16 = 9502;
/// The server reaches at most this many bits, and as many words.
const MAX_SERVED: u32 = 1000;

/// What the options of `loadusr classicladder` ask for.
#[derive(Default)]
pub(super) struct Options {
    wants_master: bool,
    wants_server: bool,
    port: Option<u16>,
    master: Option<Master>,
}

/// The real-time side: the pins, each with its variable.
#[derive(Default)]
pub(super) struct Exchange {
    read: Vec<(Variable, UntypedPin)>,
    /// Each has a flag that inverts the bit.
    written: Vec<(Variable, UntypedPin, bool)>,
    /// The server's writes, each with the pin's value when it was last taken.
    server_writes: Vec<(Variable, UntypedPin, f64)>,
    /// The count of failures of each of the master's requests.
    errors: Vec<UntypedPin>,
}

impl Options {
    /// Takes one word of the command line. Returns false if it is not about Modbus.
    pub fn take(&mut self, word: &str) -> Result<bool> {
        match word.split_once('=').unwrap_or((word, "")) {
            ("--modmaster", _) => self.wants_master = true,
            ("--modslave" | "--modserver", _) => self.wants_server = true,
            ("--modbus_port", port) => match port.parse() {
                Ok(port @ 1..) => self.port = Some(port),
                _ => return fail("write the port as in --modbus_port=9502"),
            },
            _ => return Ok(false),
        }
        Ok(true)
    }

    pub fn is_wanted(&self) -> bool {
        self.wants_master || self.wants_server
    }

    /// Reads the master's table, and raises the counts of variables to fit it.
    pub fn read_master(&mut self, path: &Path, counts: &mut [u32; Class::COUNT]) -> Result<()> {
        if !self.wants_master {
            return Ok(());
        }
        self.master =
            Master::parse(&text::read(path)?).map_err(|why| why.in_file(path.display()))?;
        for link in self.master.iter().flat_map(|master| &master.links) {
            let (variable, count) = (link.variable, &mut counts[link.variable.class as usize]);
            let bank = BANKS.iter().find(|bank| bank.class == variable.class);
            if let Some(bank) = bank.filter(|_| variable.number >= *count) {
                let error = Diagnostic::error(format!("Modbus uses {variable}, which has no pin"));
                return Err(error.with_hint(format!("raise {}", bank.argument)));
            }
            *count = (*count).max(variable.number + 1);
        }
        Ok(())
    }
}

impl Exchange {
    /// Runs before a scan.
    pub fn read(&mut self, memory: &mut Memory) {
        self.read.iter().for_each(|(variable, pin)| memory.set(*variable, pin.get() as i32));
        for (variable, pin, taken) in &mut self.server_writes {
            let write = pin.get();
            // The pin falls to 0 when IO goes, and that is no write.
            if std::mem::replace(taken, write) != write && write != 0.0 {
                memory.set(*variable, (write % WRITE_BASE) as i32);
            }
        }
        if !self.errors.is_empty() {
            let has_failed = self.errors.iter().any(|count| count.get() != 0.0);
            memory.set(Variable { class: Class::ErrorBit, number: 0 }, has_failed.into());
        }
    }

    /// Runs after a scan. A ladder that has stopped sends zeros, as its pins do.
    pub fn write(&self, memory: &Memory, runs: bool) {
        for (variable, pin, is_inverted) in &self.written {
            let value = if runs { memory.get(*variable) } else { 0 };
            pin.set(if *is_inverted { (value == 0).into() } else { value.into() });
        }
    }
}

impl Hal {
    /// The requests of the ladder's Modbus master, if it has any.
    pub fn ladder_modbus_map(&self) -> Option<Map> {
        Some(self.plc.as_ref()?.modbus.master.as_ref()?.map.clone())
    }

    /// Joins the ladder to the pins of [`Hal::ladder_modbus_map`], which must have been made, and
    /// makes the server's pins. Returns those, each with its name and whether IO sets it.
    pub fn link_ladder_modbus(&mut self) -> Result<Vec<(String, UntypedPin, bool)>> {
        let Some(plc) = self.plc.as_mut() else { return Ok(Vec::new()) };
        plc.is_linked = true;
        let (Options { master, wants_server, port, .. }, engine) =
            (&plc.modbus, plc.engine.clone());
        let (master, port) = (master.clone(), wants_server.then(|| port.unwrap_or(DEFAULT_PORT)));
        let mut engine = engine.lock().unwrap_or_else(PoisonError::into_inner);
        let Some(engine) = engine.as_mut() else { return Ok(Vec::new()) };
        let (exchange, mut mirrored) = (&mut engine.modbus, Vec::new());
        if let Some(Master { map, links }) = master {
            for link in links {
                let pin = self.untyped_pin(&link.pin)?;
                match link.is_written {
                    true => exchange.written.push((link.variable, pin, link.is_inverted)),
                    false => exchange.read.push((link.variable, pin)),
                }
            }
            for request in &map.transactions {
                exchange.errors.push(self.untyped_pin(&format!("{}.num_errors", request.name))?);
            }
        }
        let Some(port) = port else { return Ok(mirrored) };
        self.add(SERVER, |builder| {
            let mut add = |leaf: &str, is_set_by_io| {
                let pin = builder.untyped_pin(leaf, Kind::Float, true, "For the Modbus server");
                mirrored.push((builder.full_name(leaf), pin.clone(), is_set_by_io));
                pin
            };
            add("port", false).set(port.into());
            for (class, letter) in [(Class::Bit, 'B'), (Class::Word, 'W')] {
                let count = (engine.memory.of_mut(class).len() as u32).min(MAX_SERVED);
                add(&format!("{letter}.count"), false).set(count.into());
                for variable in (0..count).map(|number| Variable { class, number }) {
                    let leaf = format!("{letter}{}", variable.number);
                    exchange.written.push((variable, add(&leaf, false), false));
                    exchange.server_writes.push((
                        variable,
                        add(&format!("{leaf}.write"), true),
                        0.0,
                    ));
                }
            }
            Ok(())
        })?;
        Ok(mirrored)
    }
}
