//! Runs the system's C compiler on a component, and keeps the result in the cache.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{fs, io};

use kerf_guests::{cache_folder, fingerprint};
use kerf_types::Diagnostic;

use crate::Source;

const FILES: [(&str, &str); 6] = [
    ("hal.h", include_str!("../include/hal.h")),
    ("rtapi.h", include_str!("../include/rtapi.h")),
    ("rtapi_math.h", include_str!("../include/rtapi_math.h")),
    ("common.c", include_str!("../runtime/common.c")),
    ("realtime.c", include_str!("../runtime/realtime.c")),
    ("user.c", include_str!("../runtime/user.c")),
];

/// LinuxCNC's other headers. `rtapi.h` has all that components use of them.
const ALIASES: [&str; 7] = ["app", "string", "errno", "stdint", "bool", "math64", "limits"];

const FLAGS: [&str; 7] = [
    "-std=gnu11",
    "-O2",
    "-fPIC",
    "-fwrapv",
    "-fno-strict-aliasing",
    "-fvisibility=hidden",
    "-DUSPACE",
];

/// How many lines of the compiler's output an error shows.
const SHOWN_LINES: usize = 12;

impl Source {
    /// The library, or for a user component the program. It is compiled only if its source, or a
    /// file that this includes from its own folder, has changed.
    pub fn compile(&self) -> Result<PathBuf, Diagnostic> {
        self.build().map_err(|error| {
            let problem =
                Diagnostic::error(format!("{} cannot be compiled: {error}", self.path.display()));
            if error.kind() == io::ErrorKind::NotFound {
                problem.with_hint("it needs a C compiler: install the packages gcc and libc6-dev")
            } else {
                problem
            }
        })
    }

    fn build(&self) -> io::Result<PathBuf> {
        let (source, own) = (self.c_source(), &self.declarations);
        let (beside, mut parts) = (std::path::absolute(&self.path)?.with_file_name(""), Vec::new());
        included(&beside, &source, &mut parts);
        let extra = ["extra_compile_args", "extra_link_args"]
            .map(|name| own.option(name).unwrap_or_default())
            .join(" ");
        let fixed =
            FILES.iter().map(|(_, text)| *text).chain(FLAGS).chain([source.as_str(), &extra]);
        let digest = fingerprint(
            fixed.chain(parts.iter().map(|(_, text)| text.as_str())).map(str::as_bytes),
        );
        let (cache, suffix) =
            (cache_folder("components")?, if self.is_userspace() { "" } else { ".so" });
        let built = cache.join(format!("{}-{digest}{suffix}", own.name));
        if built.is_file() {
            return Ok(built);
        }
        let scratch = tempfile::tempdir_in(cache)?;
        unpack(scratch.path())?;
        let waits = parts
            .iter()
            .map(|(_, text)| text)
            .chain([&source])
            .any(|text| text.contains("rtapi_wait"));
        fs::write(scratch.path().join("component.c"), source)?;
        let kind: &[&str] = match self.is_userspace() {
            true => &["-DULAPI", "-D_GNU_SOURCE", "user.c", "-pthread"],
            false => &[
                "-DRTAPI",
                "-D_GNU_SOURCE",
                "realtime.c",
                "-shared",
                "-Wl,-z,defs",
                "-Wl,-Bsymbolic",
            ],
        };
        let mut compiler = Command::new(std::env::var_os("CC").unwrap_or("cc".into()));
        compiler
            .args(FLAGS)
            .args(["-w", "-I.", "-o", "built", "component.c", "-I"])
            .arg(beside)
            .args(kind);
        compiler
            .args(shlex::split(&extra).filter(|_| self.is_userspace()).unwrap_or_default())
            .arg("-lm");
        compiler.args(waits.then_some("-DKERF_WAITS"));
        let output = compiler.current_dir(&scratch).stdin(Stdio::null()).output()?;
        if !output.status.success() {
            let said = String::from_utf8_lossy(&output.stderr);
            let lines: Vec<&str> = said
                .lines()
                .filter(|line| line.contains("error") || line.contains("undefined"))
                .take(SHOWN_LINES)
                .collect();
            return Err(io::Error::other(lines.join("; ")));
        }
        fs::rename(scratch.path().join("built"), &built).map(|()| built)
    }
}

fn unpack(folder: &Path) -> io::Result<()> {
    FILES.iter().try_for_each(|(name, text)| fs::write(folder.join(name), text))?;
    ALIASES.iter().try_for_each(|name| {
        fs::write(folder.join(format!("rtapi_{name}.h")), "#include \"rtapi.h\"\n")
    })?;
    // Some components write <linuxcnc/rtapi.h>.
    std::os::unix::fs::symlink(".", folder.join("linuxcnc"))
}

/// Adds the files of `folder` that a text includes, and those that they include.
fn included(folder: &Path, text: &str, found: &mut Vec<(PathBuf, String)>) {
    let lines =
        text.lines().filter(|line| line.trim_start().starts_with('#') && line.contains("include"));
    for name in lines.filter_map(|line| line.split(['"', '<', '>']).nth(1)) {
        if let Ok(path) = folder.join(name).canonicalize()
            && found.iter().all(|(known, _)| *known != path)
            && let Ok(text) = kerf_configs::text::read(&path)
        {
            found.push((path.clone(), text.clone()));
            included(&path.with_file_name(""), &text, found);
        }
    }
}
