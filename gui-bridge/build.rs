//! Builds the screen into `OUT_DIR`, from a copy of its sources, so that the checkout stays clean.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

const SOURCES: [&str; 6] =
    ["package.json", "package-lock.json", "tsconfig.json", "vite.config.ts", "index.html", "src"];

fn main() -> Result<(), String> {
    let work = PathBuf::from(env::var_os("OUT_DIR").ok_or("OUT_DIR is not set")?).join("web");
    let lock = |folder: &Path| fs::read(folder.join("package-lock.json")).ok();
    let installed = work.join("node_modules/.package-lock.json").exists()
        && lock(&work) == lock(Path::new("web"));
    let _ = fs::remove_dir_all(work.join("src"));
    for name in SOURCES {
        println!("cargo::rerun-if-changed=web/{name}");
        copy(&Path::new("web").join(name), &work.join(name))
            .map_err(|error| format!("cannot copy web/{name}: {error}"))?;
    }
    if !installed {
        npm(&work, &["ci", "--omit=dev", "--ignore-scripts", "--no-audit", "--no-fund"])?;
    }
    npm(&work, &["run", "build"])
}

fn copy(from: &Path, to: &Path) -> io::Result<()> {
    if from.is_dir() {
        return fs::read_dir(from)?.try_for_each(|entry| {
            entry.and_then(|entry| copy(&entry.path(), &to.join(entry.file_name())))
        });
    }
    to.parent().map_or(Ok(()), fs::create_dir_all)?;
    fs::copy(from, to).map(drop)
}

fn npm(folder: &Path, arguments: &[&str]) -> Result<(), String> {
    match Command::new("npm").args(arguments).current_dir(folder).status() {
        Ok(status) if status.success() => Ok(()),
        Ok(status) => Err(format!("`npm {}` failed: {status}", arguments.join(" "))),
        Err(error) => Err(format!(
            "building the screen needs Node.js and npm, which deploy/prerequisites installs: {error}"
        )),
    }
}
