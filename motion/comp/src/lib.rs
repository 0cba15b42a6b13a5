//! An owner's own components, written in the language of LinuxCNC's `halcompile`.
//!
//! A [`Source`] is turned into C, compiled against Kerf's own headers, and loaded into this process
//! or started as a program. A dry run reads only its declarations.

mod compile;
mod crash;
mod declarations;
mod dry_run;
mod expression;
mod generate;
mod module;

use std::path::{Path, PathBuf};

use kerf_hal::{Arguments, ComponentBuilder};
use kerf_types::Diagnostic;

pub use self::crash::keep_crash_reports_in;
use self::declarations::Declarations;

const MAX_INSTANCES: usize = 256;

/// A `.comp` file whose declarations have been read.
#[derive(Debug)]
pub struct Source {
    path: PathBuf,
    declarations: Declarations,
}

impl Source {
    /// Reads the file. Its component must have the file's name.
    pub fn read(path: &Path) -> Result<Source, Diagnostic> {
        Source::parse(path, &kerf_configs::text::read(path)?)
    }

    /// The same for the text of the file at `path`.
    pub fn parse(path: &Path, text: &str) -> Result<Source, Diagnostic> {
        let in_file = |error: Diagnostic| error.in_file(path.display());
        let mut own = Declarations::parse(text).map_err(in_file)?;
        // A header that is named by its place in LinuxCNC's tree may have come along with the file.
        for header in own
            .includes
            .iter_mut()
            .filter(|name| !path.with_file_name("").join(name.trim_matches('"')).exists())
        {
            let leaf = header.trim_matches('"').rsplit('/').next().unwrap_or_default();
            if path.with_file_name(leaf).is_file() {
                *header = format!("\"{leaf}\"");
            }
        }
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let problem = if stem.replace('-', "_") != own.name.replace('-', "_") {
            format!("the component is named {}, and its file must be named after it", own.name)
        } else if own.has("homemod") || own.has("tpmod") || own.code.contains("kinematics.h") {
            "LinuxCNC can load an owner's homing, planner or kinematics, and Kerf cannot yet".into()
        } else if own.has("userspace") && !own.functions.is_empty() {
            "a user component can have no functions".into()
        } else {
            return Ok(Source { path: path.to_owned(), declarations: own });
        };
        Err(in_file(Diagnostic::error(problem)))
    }

    /// The component's name.
    pub fn name(&self) -> &str {
        &self.declarations.name
    }

    /// Whether it is a program for `loadusr`, and not a module for `loadrt`.
    pub fn is_userspace(&self) -> bool {
        self.declarations.has("userspace")
    }

    /// The C that is compiled.
    pub fn c_source(&self) -> String {
        let path = std::path::absolute(&self.path).unwrap_or_default();
        generate::c_source(&self.declarations, &path.to_string_lossy())
    }

    /// Makes the pins and functions that the declarations give. The functions do nothing.
    pub fn declare(
        &self,
        builder: &mut ComponentBuilder,
        arguments: &mut Arguments,
    ) -> Result<(), Diagnostic> {
        dry_run::declare(&self.declarations, builder, arguments)
    }

    /// Compiles and loads a real-time component, or in a dry run only declares it.
    pub fn load(
        &self,
        builder: &mut ComponentBuilder,
        arguments: &mut Arguments,
    ) -> Result<(), Diagnostic> {
        if self.is_userspace() {
            return Err(Diagnostic::error(format!("{} is a user component", self.name()))
                .with_hint("start it with `loadusr -W`"));
        }
        match builder.is_dry_run() {
            true => self.declare(builder, arguments),
            false => module::load(&self.compile()?, self.name(), builder, arguments),
        }
    }
}
