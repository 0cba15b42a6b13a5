//! Which of the project's crates may use which.

use std::process::Command;

use serde_json::Value;

/// Each top-level folder, and the other crates' folders that it may use. `src/` and `tests/` use all.
const MAY_USE: [(&str, &[&str]); 6] = [
    ("nml", &[]),
    ("configs", &["nml/types"]),
    ("task", &["nml", "nml/types", "configs"]),
    ("motion", &["nml", "nml/types", "configs"]),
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
