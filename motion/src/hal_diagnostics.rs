//! Serves HAL's wiring, scope, ladder and panels to clients.
//!
//! This runs on the planner's thread, so a document that is slow to make is cached, however many
//! clients ask. Each cached copy is an edition, which a client can read in several parts.

use kerf_hal::{Scope, Shell};
use kerf_nml::messages::{HalCommand, HalDocument, MAX_VALUES, PART_SIZE, Part};
use kerf_types::Diagnostic;
use serde::Serialize;

use crate::preference_saver::PreferenceSaver;

/// Seconds for which an edition is kept after its last use.
const KEEP: f64 = 5.0;
const MAX_EDITIONS: usize = 16;

/// Seconds for which the values in the wiring, and the ladder's state, count as current.
const WIRING_AGE: f64 = 0.5;
const STATE_AGE: f64 = 0.02;

pub(crate) struct HalDiagnostics {
    scope: Scope,
    /// The users who may set pins, from `[HAL]INTEGRATORS`.
    integrators: Vec<String>,
    editions: Vec<Edition>,
    last_number: u64,
    /// Counts the changes that have been made to HAL.
    changes: u64,
    pub saver: PreferenceSaver,
}

struct Edition {
    number: u64,
    document: HalDocument,
    /// Identifies the state that the edition shows. While it stays the same, new readers get this
    /// edition too. `None` is never shared.
    stamp: Option<[u64; 2]>,
    used: f64,
    bytes: Vec<u8>,
}

impl HalDiagnostics {
    pub fn new(integrators: Vec<String>) -> HalDiagnostics {
        HalDiagnostics {
            scope: Scope::default(),
            integrators,
            editions: Vec::new(),
            last_number: 0,
            changes: 0,
            saver: PreferenceSaver::default(),
        }
    }

    pub fn note_change(&mut self) {
        self.changes += 1;
    }

    pub fn tick(&mut self, shell: &mut Shell, now: f64) {
        self.scope.tick(&mut shell.hal, now);
        shell.hal.tick_panels(now);
        shell.hal.tick_remotes(now);
        self.editions.retain(|edition| now - edition.used < KEEP);
    }

    pub fn execute(
        &mut self,
        shell: &mut Shell,
        command: HalCommand,
        now: f64,
    ) -> Result<(), Diagnostic> {
        let hal = &mut shell.hal;
        match command {
            HalCommand::SetPin { name, value } => {
                shell.set_value(&name, value).map(|()| self.note_change())?;
            }
            HalCommand::StartScope(setup) => self.scope.start(hal, *setup, now)?,
            HalCommand::ForceScope => self.scope.force(),
            HalCommand::StopScope => self.scope.stop(hal),
            HalCommand::Press { pin } => hal.press(&pin, now)?,
            HalCommand::KeepPressed { pin } => hal.keep_pressed(&pin, now)?,
            HalCommand::Release { pin } => hal.release(&pin, now)?,
            HalCommand::SetControl { pin, value } => {
                hal.set_control(&pin, value)?;
                self.saver.save(hal.preferences_behind(&pin));
            }
            HalCommand::Turn { pin, counts } => hal.turn_wheel(&pin, counts)?,
            HalCommand::AttachRemote { component, holder } => {
                hal.attach_remote(&component, holder, now)?
            }
            HalCommand::DriveRemote { component, holder, values } => {
                hal.drive_remote(&component, holder, &values, now)?
            }
            HalCommand::DetachRemote { component, holder } => hal.detach_remote(&component, holder),
        }
        Ok(())
    }

    pub fn read(
        &mut self,
        shell: &mut Shell,
        document: HalDocument,
        (offset, number): (u64, Option<u64>),
        now: f64,
    ) -> Result<Part, Diagnostic> {
        let stamp = match document {
            HalDocument::Wiring => Some([self.changes, (now / WIRING_AGE) as u64]),
            HalDocument::LadderState => Some([self.changes, (now / STATE_AGE) as u64]),
            HalDocument::Ladder | HalDocument::Panels => Some([self.changes, 0]),
            HalDocument::Capture => Some([self.scope.latest(), 0]),
            HalDocument::Values { .. } | HalDocument::Scope | HalDocument::Remote { .. } => None,
        };
        let known = self.editions.iter_mut().find(|edition| {
            let is_current = stamp.is_some() && edition.stamp == stamp;
            edition.document == document && number.map_or(is_current, |n| n == edition.number)
        });
        match (known, number) {
            (Some(edition), _) => {
                edition.used = now;
                Ok(Part::of(&edition.bytes, edition.number, offset))
            }
            (None, Some(_)) => Err(Diagnostic::error("that edition is gone: read it again")),
            (None, None) => {
                self.last_number += 1;
                let (number, bytes) = (self.last_number, self.compose(shell, &document)?);
                let part = Part::of(&bytes, number, offset);
                if stamp.is_some() || bytes.len() > PART_SIZE {
                    self.keep(Edition { number, document, stamp, used: now, bytes });
                }
                Ok(part)
            }
        }
    }

    /// Caches an edition. It replaces older ones of the same document, unless a client may be in
    /// the middle of their parts.
    fn keep(&mut self, new: Edition) {
        self.editions.retain(|old| old.document != new.document || old.bytes.len() > PART_SIZE);
        self.editions.push(new);
        self.editions.sort_by(|a, b| b.used.total_cmp(&a.used));
        self.editions.truncate(MAX_EDITIONS);
    }

    fn compose(&self, shell: &mut Shell, document: &HalDocument) -> Result<Vec<u8>, Diagnostic> {
        match document {
            HalDocument::Wiring => pack(&shell.wiring(self.integrators.clone())),
            HalDocument::Values { names } if names.len() > MAX_VALUES => {
                Err(Diagnostic::error(format!("up to {MAX_VALUES} values can be read at once")))
            }
            HalDocument::Values { names } => {
                pack(&names.iter().map(|name| shell.hal.value(name)).collect::<Vec<_>>())
            }
            HalDocument::Remote { name } => pack(&shell.hal.remote(name)?),
            HalDocument::Scope => pack(&self.scope.status()),
            HalDocument::Capture => pack(&self.scope.capture()?),
            HalDocument::Ladder => pack(&shell.hal.ladder()),
            HalDocument::LadderState => pack(&shell.hal.ladder_state()),
            HalDocument::Panels => pack(&shell.hal.panels().collect::<Vec<_>>()),
        }
    }
}

fn pack(value: &impl Serialize) -> Result<Vec<u8>, Diagnostic> {
    rmp_serde::to_vec_named(value).map_err(|error| Diagnostic::error(error.to_string()))
}
