//! The sample with a drive on Modbus, as real processes, against pymodbus and against `kerf emulate`.

use std::process::Command;

use kerf_configs::samples::Sample;
use nix::sys::signal::Signal;
use serde_json::json;

use crate::emulated::Device;
use crate::processes::{Up, eventually, kerf, signal, text};
use crate::shop::{Files, assert_has};

const STOP: u16 = 0x01;
const FORWARD: u16 = 0x12;
const REVERSE: u16 = 0x22;

/// The function, first element and count of each transaction that is added to the sample's four.
const MORE: [(&str, u16, u16); 6] = [
    ("01_read_coils", 4, 3),
    ("02_read_discrete_inputs", 1, 9),
    ("04_read_input_registers", 7, 2),
    ("05_write_single_coil", 0, 1),
    ("15_write_multiple_coils", 1, 3),
    ("16_write_multiple_registers", 1, 2),
];

fn pymodbus(link: &str) -> Device {
    let root = env!("CARGO_MANIFEST_DIR");
    let mut python = Command::new(format!("{root}/target/python/bin/python"));
    Device::start(python.arg(format!("{root}/tests/peer/modbus_device.py")).arg(link))
}

/// `link` has the keys that replace the sample's. A busy test host needs long timeouts.
fn homed(files: &Files, link: &str, more: &[(&str, u16, u16)]) -> Up {
    let ini = Sample::named("vfd").unwrap().copy_to(files.folder.path()).unwrap();
    let total = 4 + more.len();
    let mut map = format!(
        "[MB2HAL_INIT]\nTOTAL_TRANSACTIONS={total}\n[TRANSACTION_00]\n{link}\nMB_RESPONSE_TIMEOUT_MS=700\n"
    );
    for (number, (function, first, count)) in (4..).zip(more) {
        map += &format!(
            "[TRANSACTION_0{number}]\nMB_TX_CODE=fnct_{function}\nFIRST_ELEMENT={first}\nNELEMENTS={count}\n"
        );
    }
    files.write("vfd-modbus.ini", &(map + &files.read("vfd-modbus.ini")));
    files.write("vfd.ini", &(files.read("vfd.ini") + "[BUS]\nWATCHDOG = 2\n"));
    let up = Up::start_with(files.folder.path().join("home"), &ini, &[]);
    eventually(|| pin(&up, "vfd.state.exchange_ok") == "TRUE");
    // The first reset's pulse lasts into the second e-stop. It must not be taken for the drive's
    // idle state.
    ["reset", "estop", "reset", "on", "home"].into_iter().for_each(|command| up.ctl(&[command]));
    up
}

fn pin(up: &Up, name: &str) -> String {
    text(&up.kerf(&["hal", "getp", name])).trim().to_owned()
}

fn x(up: &Up) -> f64 {
    up.status()["position"]["machine"]["x"].as_f64().unwrap()
}

#[track_caller]
fn await_command(drive: &Device, command: u16, frequency: u16) {
    eventually(|| drive.get("drive") == json!([command, frequency, 0]));
}

fn every_function_works(up: &Up, device: &mut Device) {
    ["1 5 1", "2 9 1", "4 8 65535"]
        .into_iter()
        .for_each(|what| device.tell(&format!("set {what}")));
    // These are the names that mb2hal 1.0 uses, which have no suffixes.
    for (name, value) in
        [("07.00.bit", "1"), ("08.02", "1"), ("09.00", "40000.7"), ("09.01.int", "-2")]
    {
        assert!(up.kerf(&["hal", "setp", &format!("vfd.{name}"), value]).status.success());
    }
    eventually(|| device.get("coils") == json!([true, false, false, true]));
    eventually(|| device.get("registers") == json!([0, 40_000, 65_534]));
    let names = ["04.00.bit-inv", "04.01.bit", "05.07", "05.08", "06.00.int", "06.01.float"];
    eventually(|| {
        names.map(|name| pin(up, &format!("vfd.{name}")))
            == ["TRUE", "TRUE", "FALSE", "TRUE", "0", "65535"]
    });
}

fn a_cut_waits_for_the_drive_and_stops_when_it_goes_silent(
    up: &Up,
    files: &Files,
    drive: &mut Device,
) {
    await_command(drive, STOP, 0);
    let program = files.write("part.ngc", "S6000 M4\nG1 X290 F120\nM2\n");
    std::thread::scope(|scope| {
        let run = scope.spawn(|| up.kerf(&["run", program.to_str().unwrap()]));
        await_command(drive, REVERSE, 10_000);
        drive.tell("set 3 0x2103 10000");
        eventually(|| pin(up, "vfd-rpm.out") == "6000");
        assert_eq!(x(up), 0.0, "it cuts while the spindle turns the wrong way");
        drive.tell("set 3 0x2101 0x1b");
        eventually(|| x(up) > 0.1);
        drive.tell("silent");
        let run = run.join().unwrap();
        assert_eq!(run.status.code(), Some(1));
        assert_has(&text(&run), "Modbus device 1 on");
        assert_has(&text(&run), "does not answer, so the machine was stopped");
    });
    eventually(|| up.status()["spindle"]["on"] == false);
    assert_eq!([&up.status()["state"], &up.status()["homed"]], [&json!("on"), &json!(true)]);
    assert_eq!(pin(up, "vfd.state.frequency.int"), "0");
    let start = up.kerf(&["ctl", "spindle", "forward", "6000"]);
    assert!(
        start.status.code() == Some(1) && text(&start).contains("does not answer"),
        "{}",
        text(&start)
    );
    drive.tell("answer");
    eventually(|| {
        ["speed", "command", "state"]
            .iter()
            .all(|name| pin(up, &format!("vfd.{name}.exchange_ok")) == "TRUE")
    });
    await_command(drive, STOP, 0);
}

#[test]
fn pymodbus_over_tcp_is_driven_and_is_stopped_when_motion_dies() {
    let (files, mut drive) = (Files::new("X"), pymodbus("tcp"));
    let up = homed(&files, &format!("TCP_PORT={}", drive.address), &MORE);
    every_function_works(&up, &mut drive);
    a_cut_waits_for_the_drive_and_stops_when_it_goes_silent(&up, &files, &mut drive);
    up.ctl(&["mdi", "S12000 M3"]);
    await_command(&drive, FORWARD, 20_000);
    // No other MOTION can start, so it is IO that must know how to stop this drive.
    std::fs::remove_file(files.folder.path().join("vfd.hal")).unwrap();
    signal(up.pids()[1], Signal::SIGKILL);
    await_command(&drive, STOP, 0);
}

#[test]
fn pymodbus_over_a_terminal_is_driven_and_is_stopped_at_shutdown() {
    let (files, mut drive) = (Files::new("X"), pymodbus("rtu"));
    let up = homed(&files, &format!("LINK_TYPE=serial\nSERIAL_PORT={}", drive.address), &MORE);
    every_function_works(&up, &mut drive);
    a_cut_waits_for_the_drive_and_stops_when_it_goes_silent(&up, &files, &mut drive);
    up.ctl(&["mdi", "S12000 M3"]);
    await_command(&drive, FORWARD, 20_000);
    drop(up);
    await_command(&drive, STOP, 0);
}

#[test]
fn the_emulated_drives_trip_turns_the_machine_off_until_a_reset_and_io_stops_it_as_it_ends() {
    let (files, mut drive) = (Files::new("X"), Device::emulate(&["vfd"]));
    let up = homed(&files, &format!("TCP_PORT={}", drive.address.split_once(':').unwrap().1), &[]);
    // The pulse of the last reset would clear the trip.
    eventually(|| pin(&up, "vfd-resetting.out") == "FALSE");
    up.ctl(&["mdi", "S3000 M4 G1 X1 F6000"]);
    eventually(|| drive.get("hertz") == -50.0);
    drive.tell("trip 7");
    eventually(|| up.status()["state"] == "off");
    assert_has(&text(&up.kerf(&["ctl", "on"])), "the spindle's drive has a fault");
    ["estop", "reset"].into_iter().for_each(|command| up.ctl(&[command]));
    eventually(|| up.kerf(&["ctl", "on"]).status.success());
    eventually(|| drive.get("hertz") == 0.0);

    up.ctl(&["mdi", "S3000 M3"]);
    eventually(|| drive.get("hertz") == 50.0);
    signal(up.pids()[2], Signal::SIGTERM);
    eventually(|| drive.get("hertz") == 0.0);
}

#[test]
fn check_and_simulate_read_the_map_and_open_no_link() {
    let (files, drive) = (Files::new("X"), std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    drive.set_nonblocking(true).unwrap();
    let ini = Sample::named("vfd").unwrap().copy_to(files.folder.path()).unwrap();
    let map = files
        .read("vfd-modbus.ini")
        .replace("1502", &drive.local_addr().unwrap().port().to_string());
    files.write("vfd-modbus.ini", &map);
    let (home, program) = (files.folder.path(), files.write("p.ngc", "S6000 M3\nG1 X5 F600\nM2"));
    assert!(
        kerf(home)
            .arg("simulate")
            .arg(program)
            .arg("--machine")
            .arg(&ini)
            .output()
            .unwrap()
            .status
            .success()
    );
    let check = || text(&kerf(home).arg("check").arg(&ini).output().unwrap());
    assert_has(&check(), "Its hardware was not asked");
    assert!(drive.accept().is_err());
    files.write("vfd-modbus.ini", &map.replace("= 8448", "= 84480"));
    assert_has(&check(), "[TRANSACTION_03]FIRST_ELEMENT must be from 0 to 65532");
}
