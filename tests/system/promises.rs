//! What a release has promised: its flags, routes and fields stay, and its files open.
//!
//! Files may be added to `released/`, and lines to its lists, but nothing there is ever changed.
//! Its keys and tokens were made for this test, and guard nothing.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use kerf_nml::Bus;
use kerf_nml::keys::Credential;
use serde_json::{Value, json};

use crate::processes::{eventually, kerf, text};
use crate::shop::assert_has;
use crate::web::Served;

pub fn file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(name)
}

/// For a page that is made from the code.
pub fn assert_up_to_date(name: &str, text: &str) {
    if std::env::var_os("KERF_UPDATE_DOCS").is_some() {
        fs::write(file(name), text).unwrap();
    }
    let is_fresh = fs::read_to_string(file(name)).unwrap() == text;
    assert!(is_fresh, "{name} is stale: run this test with KERF_UPDATE_DOCS=1");
}

fn released(name: &str) -> String {
    fs::read_to_string(file("tests/system/released").join(name)).unwrap()
}

/// In a line, `=forward` is a word that the command takes as a value.
#[test]
fn every_released_command_still_has_its_flags_and_values() {
    for line in released("commands.txt").lines() {
        let (promised, names): (Vec<_>, Vec<_>) =
            line.split(' ').partition(|word| word.starts_with(['-', '=']));
        let help = kerf(Path::new("/nonexistent")).arg("help").args(names).output().unwrap();
        assert!(help.status.success(), "{line}: {}", text(&help));
        let help = text(&help);
        let words: Vec<&str> = help.split([' ', ',', ':', '\n', '[', ']', '=']).collect();
        for word in promised {
            assert!(words.contains(&word.trim_start_matches('=')), "{word} of {line}: {help}");
        }
    }
}

/// One line for each route, parameter, field, variant and type in a description.
fn facts(place: &str, value: &Value, lines: &mut BTreeSet<String>) {
    const PROSE: [&str; 3] = ["description", "summary", "title"];
    const FINE_PRINT: [&str; 6] =
        ["additionalProperties", "default", "format", "maximum", "minimum", "required"];
    let members = |key| value[key].as_object().into_iter().flatten();
    match value {
        Value::Object(fields) if fields.contains_key("in") => {
            facts(&format!("{place}.{}", value["name"].as_str().unwrap()), &value["schema"], lines)
        }
        Value::Object(fields) => {
            for (name, field) in members("properties") {
                lines.insert(format!("{place}.{name}"));
                facts(&format!("{place}.{name}"), field, lines);
            }
            for (key, part) in fields {
                match key.as_str() {
                    key if key == "properties"
                        || PROSE.contains(&key)
                        || FINE_PRINT.contains(&key) => {}
                    "$ref" | "type" | "const" | "enum" | "oneOf" | "anyOf" | "schema"
                    | "content" => facts(place, part, lines),
                    key => facts(&format!("{place} {key}"), part, lines),
                }
            }
        }
        Value::Array(items) => items.iter().for_each(|item| facts(place, item, lines)),
        leaf => {
            let text = leaf.as_str().map_or(leaf.to_string(), str::to_owned);
            lines.remove(place);
            lines.insert(format!("{place}: {}", text.rsplit('/').next().unwrap()));
        }
    }
}

/// These two are made from the code, and between them they describe every message, every document
/// and `kerf status --json`.
#[test]
fn every_released_route_and_field_is_still_described() {
    let [bus, http] = ["docs/bus.schema.json", "docs/openapi.json"].map(|name| {
        serde_json::from_str::<Value>(&fs::read_to_string(file(name)).unwrap()).unwrap()
    });
    let mut present = BTreeSet::new();
    for part in [&bus["$defs"], &http["components"]["schemas"], &http["paths"]] {
        part.as_object().unwrap().iter().for_each(|(name, part)| facts(name, part, &mut present));
    }
    let list = released("interface.txt");
    let lost: Vec<&str> = list.lines().filter(|line| !present.contains(*line)).collect();
    assert!(lost.is_empty(), "these were promised: {lost:#?}");
    let whole: String = present.iter().map(|line| format!("{line}\n")).collect();
    assert_up_to_date("tests/system/released/interface.txt", &whole);
}

/// A copy of the first release's files, on a loopback address that no other test has.
fn first_release() -> tempfile::TempDir {
    let copy = tempfile::tempdir().unwrap();
    let mut command = Command::new("cp");
    command.arg("-r").arg(file("tests/system/released/files-1/.")).arg(copy.path());
    assert!(command.status().unwrap().success());
    let keys = fs::read_dir(copy.path().join("home/keys/old-mill")).unwrap();
    let [.., high, low] = std::process::id().to_be_bytes();
    for path in keys.map(|entry| entry.unwrap().path()).chain([copy.path().join("mill.ini")]) {
        let text = fs::read_to_string(&path).unwrap();
        fs::write(path, text.replace("tls/127.0.0.1:", &format!("tls/127.{high}.{low}.250:")))
            .unwrap();
    }
    copy
}

/// The job history has a test of its own.
#[test]
fn the_files_of_the_first_release_open_whole() {
    let folder = first_release();
    let (home, audit) = (folder.path().join("home"), "home/machines/old-mill/audit-task.jsonl");
    let old = |name: &str| released(&format!("files-1/{name}"));
    let run = |line: &str| {
        let output = kerf(&home).current_dir(&folder).args(line.split(' ')).output().unwrap();
        assert!(output.status.success(), "{line}: {}", text(&output));
        text(&output)
    };
    assert_has(&run("keys list mill.ini"), "operator  withdrawn  gone");
    run("keys add mill.ini viewer newcomer");
    let mill = Served::machine(&home, &folder.path().join("mill.ini"));
    assert_eq!(mill.tokens[0], old("home/machines/old-mill/token").trim());

    let status = run("status --json --credential home/keys/old-mill/newcomer.credential");
    let status: Value = serde_json::from_str(&status).unwrap();
    assert_eq!(status["position"]["machine"], json!({"x": 12.5, "y": -3.0, "z": -7.25}));
    let offsets = mill.get("machines/old-mill/offsets");
    assert_eq!((&offsets["active"], &offsets["g92"][1]), (&json!(2), &json!(0.5)));
    assert_eq!(offsets["systems"][1]["origin"][0], 1.0 / 3.0);
    assert_eq!(offsets["systems"][8]["rotation"], 30.0);
    let tool = &mill.get("machines/old-mill/tools")["tools"][1];
    assert_eq!((&tool["number"], &tool["pocket"]), (&json!(31), &json!(6)));
    assert_eq!((&tool["offset"][2], &tool["diameter"]), (&json!(42.125), &json!(3.0)));
    assert_eq!(tool["comment"], "Ø3 ball");

    for (name, code) in [("home/keys/old-mill/office", 200), ("withdrawn", 401)] {
        let credential = old(&format!("{name}.credential"));
        let token = serde_json::from_str::<Value>(&credential).unwrap()["token"].take();
        let path = format!("/api/v1/machines?token={}", token.as_str().unwrap());
        assert_eq!(mill.bare(&path, &[]).0, code, "{name}");
    }
    for action in ["take-control", "open part.ngc"] {
        run(&format!("ctl --credential home/keys/old-mill/office.credential {action}"));
    }
    let log = || fs::read_to_string(folder.path().join(audit)).unwrap();
    eventually(|| log().contains("take_control"));
    assert!(log().starts_with(&old(audit)));

    let station = Served::station(&home, Some(&folder.path().join("station.txt")));
    let tokens = ["token", "viewer-token"].map(|name| old(&format!("home/station/{name}")));
    assert_eq!(station.tokens, tokens.each_ref().map(|token| token.trim()));
    eventually(|| station.get("machines")[0]["now"]["program"] == "part.ngc");
}

#[test]
fn a_program_that_has_not_put_its_links_on_one_thread_gets_no_tls() {
    let folder = first_release();
    let credential = Credential::read(&folder.path().join("home/keys/old-mill/office.credential"));
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let refusal = runtime.block_on(Bus::remote(&credential.unwrap(), &[])).err().unwrap();
    assert_has(&format!("{refusal:?}"), "share_one_thread");
}
