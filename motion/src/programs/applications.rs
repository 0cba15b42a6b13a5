//! `[APPLICATIONS]`: programs that start once the machine is up.

use kerf_configs::ini::{Entry, Ini};
use kerf_hal::{Shell, UserProgram};
use kerf_types::Diagnostic;

use super::lookup::Program;
use super::{UserPrograms, VIEWERS, lookup};

/// The programs that have yet to start.
#[derive(Default)]
pub(crate) struct Applications {
    waiting: Vec<(Entry, UserProgram)>,
    /// Seconds from MOTION's start.
    delay: f64,
}

impl Applications {
    /// A program that cannot start gives only a warning, as the machine's wiring does not need it.
    pub fn read(
        ini: &Ini,
        programs: &UserPrograms,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Applications, Diagnostic> {
        let mut own = Applications {
            waiting: Vec::new(),
            delay: ini.number("APPLICATIONS", "DELAY")?.unwrap_or(0.0),
        };
        for entry in ini.all("APPLICATIONS", "APP") {
            let words = shlex::split(entry.bare())
                .ok_or_else(|| entry.error("its quotes do not pair up"))?;
            let Some((program, arguments)) = words.split_first() else { continue };
            let mut user = UserProgram::default();
            (user.program, user.arguments) = (program.clone(), arguments.to_vec());
            let is_window = VIEWERS.contains(&program.as_str()) || program.ends_with(".tcl");
            match lookup::find(&programs.surroundings, program) {
                _ if is_window => warnings.push(
                    entry.warning(format!("{program} needs LinuxCNC's HAL, and is not started")),
                ),
                Ok(Program::Missing) => warnings.push(entry.warning(lookup::not_found(program))),
                Ok(_) => own.waiting.push((entry.clone(), user)),
                Err(error) => {
                    warnings.push(entry.warning(format!("{}, so it is not started", error.message)))
                }
            }
        }
        Ok(own)
    }

    /// Starts the programs if it is time, and returns the errors of those that do not start.
    pub fn tick(
        &mut self,
        programs: &mut UserPrograms,
        shell: &mut Shell,
        now: f64,
    ) -> Vec<Diagnostic> {
        let due = self
            .waiting
            .extract_if(.., |_| now >= self.delay && !shell.hal.is_dry_run())
            .collect::<Vec<_>>();
        due.into_iter()
            .filter_map(|(entry, user)| {
                Some(entry.error(programs.start_with(shell, &user).err()?.message))
            })
            .collect()
    }
}
