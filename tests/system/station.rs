//! `kerf station`, with real machines behind it.

use std::path::PathBuf;

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::processes::{ROLES, eventually, kerf, signal, text};
use crate::shop::{Files, assert_has};
use crate::web::{Served, next};

fn home(files: &Files) -> PathBuf {
    files.folder.path().join("home")
}

/// Writes a machine with a loopback address of its own, so that no other test uses its ports.
fn machine_at(scheme: &str, last: u8) -> (Files, String) {
    let [.., high, low] = std::process::id().to_be_bytes();
    let host = format!("{scheme}/127.{high}.{low}.{last}");
    let files = Files::new("XYZ").ini(&format!(
        "[BUS]\nWATCHDOG = 2\nTASK = {host}:7401\nMOTION = {host}:7402\nIO = {host}:7403\nGUI_BRIDGE = {host}:7404"
    ));
    (files, format!("{host}:7401"))
}

fn tile(station: &Served, name: &str) -> Value {
    let tiles = station.get("machines");
    tiles.as_array().unwrap().iter().find(|tile| tile["name"] == name).cloned().unwrap_or_default()
}

fn is_whole(station: &Served, name: &str) -> bool {
    tile(station, name)["alarms"] == json!([])
}

#[test]
fn a_station_has_the_rights_of_its_credentials() {
    let (files, _) = machine_at("tls", 201);
    let (home, ini) = (home(&files), files.save());
    for words in [&["init"][..], &["add", "operator", "office"], &["add", "viewer", "board"]] {
        let keys = kerf(&home).args(["keys", words[0]]).arg(&ini).args(&words[1..]).output();
        assert!(keys.unwrap().status.success());
    }
    let _machine = Served::machine(&home, &ini);
    let list = "driven home/keys/test-mill/office.credential\n\
                watched home/keys/test-mill/board.credential\n\
                lost nowhere.credential\n";
    let list = files.write("shop.txt", list);
    let mut station = Served::station(&files.folder.path().join("elsewhere"), Some(&list));
    eventually(|| is_whole(&station, "driven") && is_whole(&station, "watched"));
    assert_eq!(tile(&station, "watched")["user"], json!({"name": "board", "viewer": true}));
    assert_has(&tile(&station, "lost")["alarms"].to_string(), "cannot read");
    assert_eq!(station.request("machines/lost/status", &[]).0, 503);

    assert_eq!(station.command("watched", json!("estop")).0, 403);
    assert_eq!(station.request("machines/watched/depth-map/picture", &["-d", "P2"]).0, 403);
    assert_eq!(station.get("machines/watched/hal/values?name=joint.0.homed"), json!([0.0]));
    assert_eq!(station.get("machines/watched/offsets")["active"], 1);
    assert_has(&station.command("driven", json!("reset_estop")).1, "`local` has control");
    for command in ["take_control", "reset_estop"] {
        assert_eq!(station.command("driven", json!(command)).0, 200);
    }
    eventually(|| tile(&station, "watched")["now"]["state"] == "off");
    assert_eq!(tile(&station, "watched")["now"]["control"], "office");

    station.tokens.reverse();
    assert_eq!(station.command("driven", json!("estop")).0, 403);
    assert_eq!(station.get("machines/driven/status")["state"], "off");
}

#[test]
fn machines_come_and_go_and_a_frozen_one_holds_up_no_other() {
    let ((near, _), (far, endpoint)) = (machine_at("tcp", 202), machine_at("tcp", 203));
    let list = near.write("shop.txt", &format!("far {endpoint}\n"));
    let station = Served::station(&home(&near), Some(&list));
    let mut board = station.socket("socket");
    assert_eq!(next(&mut board, |_| true)["machines"][0]["now"], Value::Null);

    let machines = [&near, &far].map(|files| Served::machine(&home(files), &files.save()));
    near.write("shop.txt", &format!("far {endpoint}\ntest-mill\n"));
    next(&mut board, |update| update["machines"][1]["name"] == "test-mill");
    eventually(|| is_whole(&station, "far") && is_whole(&station, "test-mill"));

    let mut status = Value::Null;
    eventually(|| {
        status = station.get("machines/far/status");
        ROLES.iter().all(|role| status["processes"][role]["alive"] == true)
    });
    let pids = ROLES.map(|role| status["processes"][role]["pid"].as_u64().unwrap() as u32);
    // The supervisor is frozen too, or it would restart the processes.
    let frozen = Frozen::all([machines[1].pid()].into_iter().chain(pids));
    eventually(|| tile(&station, "far")["now"].is_null());
    assert_eq!(station.command("test-mill", json!("reset_estop")).0, 200);
    eventually(|| tile(&station, "test-mill")["now"]["state"] == "off");
    drop(frozen);
    eventually(|| !tile(&station, "far")["now"].is_null());

    near.write("shop.txt", "test-mill\n");
    eventually(|| station.request("machines/far/status", &[]).0 == 404);
    assert_eq!(station.get("machines").as_array().unwrap().len(), 1);
}

/// Frozen processes, which continue when this is dropped.
struct Frozen(Vec<u32>);

impl Frozen {
    fn all(pids: impl Iterator<Item = u32>) -> Frozen {
        Frozen(pids.inspect(|&pid| signal(pid, Signal::SIGSTOP)).collect())
    }
}

impl Drop for Frozen {
    fn drop(&mut self) {
        self.0.iter().for_each(|&pid| signal(pid, Signal::SIGCONT));
    }
}

#[test]
fn without_a_list_a_station_shows_the_machines_of_its_host() {
    let files = Files::new("XYZ").ini("[BUS]\nWATCHDOG = 2");
    let station = Served::station(&home(&files), None);
    assert_eq!(station.get("machines"), json!([]));
    let machine = Served::machine(&home(&files), &files.save());
    eventually(|| is_whole(&station, "test-mill"));
    let title = tile(&station, "test-mill")["title"].clone();
    assert_ne!(title, "");
    drop(machine);
    eventually(|| {
        tile(&station, "test-mill")["alarms"] == json!(["it is not running on this host"])
    });
    assert_eq!(tile(&station, "test-mill")["title"], title);
    let _again = Served::machine(&home(&files), &files.save());
    eventually(|| is_whole(&station, "test-mill"));
}

#[test]
fn without_task_the_other_processes_are_still_heard() {
    let files = Files::new("XYZ").ini("[BUS]\nWATCHDOG = 2");
    let machine = Served::machine(&home(&files), &files.save());
    let station = Served::station(&home(&files), None);
    eventually(|| is_whole(&station, "test-mill"));
    let task = &machine.get("machines/test-mill/status")["processes"]["task"]["pid"];
    let _frozen = Frozen::all([machine.pid(), task.as_u64().unwrap() as u32].into_iter());
    let alarm = "TASK is not running, or is out of reach";
    eventually(|| tile(&station, "test-mill")["alarms"][0] == alarm);
    let stops = || station.get("machines/test-mill/status")["stops"].as_u64();
    let before = stops();
    assert_eq!(station.command("test-mill", json!("estop")).0, 200);
    eventually(|| stops() > before);
}

#[test]
fn a_list_with_a_mistake_is_refused_with_its_line() {
    let files = Files::new("XYZ");
    let list = files.write("shop.txt", "\u{feff}mill\r\nlathe tls/192.0.2.1:7401\r\n");
    let output = kerf(&home(&files)).arg("station").arg(list).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert_has(&text(&output), "shop.txt:2: TLS needs a credential");
}
