//! Which of the project's crates, and which of TASK's folders, may use which.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

/// Each top-level folder, and the other crates' folders that it may use. `src/` and `tests/` use all.
const MAY_USE: [(&str, &[&str]); 6] = [
    ("nml", &[]),
    ("configs", &["nml/types"]),
    ("task", &["nml", "nml/types", "configs", "configs/guests"]),
    ("motion", &["nml", "nml/types", "configs", "configs/guests"]),
    ("io", &["nml", "nml/types", "configs"]),
    ("gui-bridge", &["nml", "nml/types", "configs"]),
];

/// These build without zenoh.
const OFF_THE_BUS: [&str; 7] = [
    "nml/types",
    "task/rs274",
    "motion/planner",
    "motion/servo",
    "motion/hal",
    "motion/drivers",
    "motion/emulator",
];

#[test]
fn no_process_uses_another_and_the_libraries_know_no_bus() {
    let mut cargo = Command::new(env!("CARGO"));
    let output = cargo.args(["metadata", "--no-deps", "--offline"]).output().unwrap();
    let metadata: Value = serde_json::from_slice(&output.stdout).unwrap();
    let root = format!("{}/", metadata["workspace_root"].as_str().unwrap());
    let inside = |path: &Value| Some(path.as_str()?.strip_prefix(&root)?.to_owned());
    let mut checked = 0;
    for package in metadata["packages"].as_array().unwrap() {
        let manifest = inside(&package["manifest_path"]).unwrap();
        let user = manifest.trim_end_matches("/Cargo.toml");
        let Some((top, allowed)) = MAY_USE.iter().find(|(top, _)| user.starts_with(top)) else {
            continue;
        };
        let dependencies = package["dependencies"].as_array().unwrap();
        for used in dependencies.iter().filter_map(|dependency| inside(&dependency["path"])) {
            assert!(used.starts_with(top) || allowed.contains(&&*used), "{user} uses {used}");
            assert!(used != "nml" || !OFF_THE_BUS.contains(&user), "{user} uses the bus");
            checked += 1;
        }
    }
    assert!(checked > 20);
}

/// The order is that of the table in `task/src/lib.rs`.
#[test]
fn each_folder_of_task_uses_only_those_before_it() {
    let source = crate::promises::file("task/src");
    let table = std::fs::read_to_string(source.join("lib.rs")).unwrap();
    let order: Vec<&str> =
        table.lines().filter_map(|line| line.strip_prefix("//! | `")?.split('`').next()).collect();
    let is_listed =
        |path: &PathBuf| order.iter().chain(&["tests"]).any(|name| path.ends_with(name));
    assert!(entries(&source).iter().filter(|path| path.is_dir()).all(is_listed));
    for (place, folder) in order.iter().enumerate() {
        let mut paths = vec![source.join(folder)];
        while let Some(path) = paths.pop() {
            if path.is_dir() {
                paths.extend(entries(&path));
                continue;
            }
            let text = std::fs::read_to_string(&path).unwrap();
            for used in text.split("crate::").skip(1) {
                let is_allowed =
                    order[..=place].iter().any(|name| used.starts_with(&format!("{name}::")));
                assert!(is_allowed, "{} uses {}", path.display(), used.lines().next().unwrap());
            }
        }
    }
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}
