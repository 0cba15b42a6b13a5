//! The `kerf` program itself, with its four real processes on a real bus.

use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::{Value, json};

use crate::shop::{Files, assert_has};

pub const ROLES: [&str; 4] = ["task", "motion", "io", "gui-bridge"];

/// A busy test host may pause a process for longer than a machine's own computer would.
pub fn files() -> Files {
    Files::new("XYZ").ini("[BUS]\nWATCHDOG = 2\n[TRAJ]\nPOSITION_FILE = place.txt")
}

pub fn kerf(home: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_kerf"));
    command.env("KERF_HOME", home).stdin(Stdio::null());
    command
}

fn kerf_in(mounts: Option<u32>, home: &Path) -> Command {
    let Some(pid) = mounts else { return kerf(home) };
    let mut command = Command::new("nsenter");
    command.arg(format!("--mount=/proc/{pid}/ns/mnt")).arg(env!("CARGO_BIN_EXE_kerf"));
    command.env("KERF_HOME", home).stdin(Stdio::null());
    command
}

pub fn text(output: &Output) -> String {
    format!(
        "{}{}",
        String::from_utf8_lossy(&output.stdout),
        String::from_utf8_lossy(&output.stderr)
    )
}

pub fn signal(pid: u32, signal: Signal) {
    kill(Pid::from_raw(pid as i32), signal).unwrap();
}

/// A zombie that nobody has collected yet has ended too.
fn exists(pid: u32) -> bool {
    std::fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|stat| !stat.contains(") Z "))
}

#[track_caller]
pub fn eventually(mut reached: impl FnMut() -> bool) {
    let start = Instant::now();
    while !reached() {
        assert!(start.elapsed() < Duration::from_secs(60), "it never came about");
        std::thread::sleep(Duration::from_millis(20));
    }
}

pub struct Up {
    pub child: Child,
    home: PathBuf,
    /// The id of the process whose mount namespace the machine runs in, if it has its own.
    mounts: Option<u32>,
    url: String,
}

impl Up {
    fn start(home: PathBuf, machine: &Path) -> Up {
        Up::start_in(None, home, machine)
    }

    pub fn start_in(mounts: Option<u32>, home: PathBuf, machine: &Path) -> Up {
        Up::launch(mounts, home, machine, &[])
    }

    pub fn start_with(home: PathBuf, machine: &Path, options: &[&str]) -> Up {
        Up::launch(None, home, machine, options)
    }

    fn launch(mounts: Option<u32>, home: PathBuf, machine: &Path, options: &[&str]) -> Up {
        let mut child = kerf_in(mounts, &home)
            .arg("up")
            .arg(machine)
            .args(["--http", "127.0.0.1:0"])
            .args(options)
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut url = String::new();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut url).unwrap();
        assert_has(&url, "http://127.0.0.1:");
        Up { child, home, mounts, url }
    }

    pub fn homed(files: &Files) -> Up {
        let up = Up::start(files.folder.path().join("home"), &files.save());
        ["reset", "on", "home"].into_iter().for_each(|command| up.ctl(&[command]));
        up
    }

    pub fn kerf(&self, arguments: &[&str]) -> Output {
        kerf_in(self.mounts, &self.home).args(arguments).output().unwrap()
    }

    #[track_caller]
    pub fn ctl(&self, arguments: &[&str]) {
        let output = self.kerf(&[&["ctl"], arguments].concat());
        assert!(output.status.success(), "{arguments:?}: {}", text(&output));
    }

    pub fn status(&self) -> Value {
        serde_json::from_slice(&self.kerf(&["status", "--json"]).stdout).unwrap()
    }

    pub fn pids(&self) -> [u32; 4] {
        let mut status = Value::Null;
        eventually(|| {
            status = self.status();
            ROLES.iter().all(|role| status["processes"][role]["alive"] == true)
        });
        ROLES.map(|role| status["processes"][role]["pid"].as_u64().unwrap() as u32)
    }

    /// Starts `kerf run` on a long slow cut, and waits until the machine is in it.
    fn cut(&self, files: &Files) -> Child {
        let program = files.write("long.ngc", "G10 L2 P2 X4\nS1000 M3\nG1 X290 F120\nM2\n");
        let run = kerf(&self.home)
            .arg("run")
            .arg(program)
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        eventually(|| self.status()["position"]["machine"]["x"].as_f64() > Some(0.5));
        run
    }
}

impl Drop for Up {
    fn drop(&mut self) {
        if self.child.try_wait().unwrap().is_none() {
            signal(self.child.id(), Signal::SIGINT);
            self.child.wait().unwrap();
        }
    }
}

#[test]
fn four_processes_cut_a_program() {
    let files = files();
    let up = Up::start(files.folder.path().join("home"), &files.save());
    let mut pids = up.pids().to_vec();
    pids.sort();
    pids.dedup();
    assert!(pids.len() == 4 && !pids.contains(&up.child.id()));
    for pid in &up.pids()[..3] {
        let pid = Pid::from_raw(*pid as i32);
        assert_eq!(
            nix::unistd::getsid(Some(pid)),
            Ok(pid),
            "its priority needs a session of its own"
        );
    }
    for pid in pids {
        assert_eq!(std::fs::read_to_string(format!("/proc/{pid}/comm")).unwrap(), "kerf\n");
    }
    assert_eq!(up.status()["state"], "estop");
    let refused = up.kerf(&["ctl", "on"]);
    assert_eq!(refused.status.code(), Some(1));
    assert_has(&text(&refused), "e-stop");
    ["reset", "on", "home"].into_iter().for_each(|command| up.ctl(&[command]));

    let moves = "G91 G1 X0.01\n".repeat(5000);
    let program = files.write("part.ngc", &format!("(MSG, hello)\nG10 L2 P1 Y1\nT1 M6 G43\nS900 M3 F6000\n{moves}G90 G2 X60 Y0 R6 Z-11\nM2\n"));
    let run = up.kerf(&["run", program.to_str().unwrap()]);
    assert!(run.status.success(), "{}", text(&run));
    assert_has(&text(&run), "hello");
    let status = up.status();
    assert_eq!(status["position"]["machine"], json!({"x": 60.0, "y": 1.0, "z": -1.0}));
    assert_eq!(status["position"]["work"], json!({"x": 60.0, "y": 0.0, "z": -11.0}));
    assert_eq!(
        [&status["state"], &status["homed"], &status["program"]["state"], &status["spindle"]["on"]],
        [&json!("on"), &json!(true), &json!("idle"), &json!(false)]
    );
    assert!(
        status["servo"]["latency"]["worst"].as_f64() > Some(0.0)
            && status["servo"]["overruns"].is_u64()
    );

    let bad = files.write("bad.ngc", "G0 X0\nG1 X1e-05\nM2\n");
    let run = up.kerf(&["run", bad.to_str().unwrap()]);
    assert_eq!(run.status.code(), Some(1));
    assert_has(&text(&run), "bad.ngc:2");
    assert_eq!(up.status()["position"], status["position"]);

    let endpoint = format!("unixsock-stream/{}/run/test-mill/task.sock", up.home.display());
    let remote = kerf(Path::new("/nonexistent"))
        .args(["ctl", "--connect", &endpoint, "jog", "y", "-2"])
        .output()
        .unwrap();
    assert!(remote.status.success(), "{}", text(&remote));
    assert_eq!(up.status()["position"]["machine"]["y"], -1.0);
}

#[test]
fn ctrl_c_on_run_aborts_the_job_and_on_up_ends_everything_in_order() {
    let files = files();
    let mut up = Up::homed(&files);
    let run = up.cut(&files);
    signal(run.id(), Signal::SIGINT);
    assert_eq!(run.wait_with_output().unwrap().status.code(), Some(1));
    assert_eq!(
        [&up.status()["program"]["state"], &up.status()["spindle"]["on"]],
        [&json!("idle"), &json!(false)]
    );

    up.ctl(&["mdi", "G0", "X0"]);
    let (run, pids) = (up.cut(&files), up.pids());
    signal(up.child.id(), Signal::SIGINT);
    assert!(up.child.wait().unwrap().success());
    assert!(!pids.into_iter().any(exists));
    assert_eq!(run.wait_with_output().unwrap().status.code(), Some(1));
    assert_has(&files.read("m.var").replace('\t', " "), "5241 4");
    assert!(files.read("place.txt").lines().next().unwrap().parse::<f64>().unwrap() > 0.5);
    assert_has(&text(&up.kerf(&["status"])), "no machine is running");

    let token = |url: &str| url.split_once("token=").unwrap().1.to_owned();
    assert_eq!(token(&Up::start(up.home.clone(), &files.save()).url), token(&up.url));
}

#[test]
fn a_machines_own_programs_have_no_priority_and_an_abort_ends_all_of_one() {
    let files = files().ini("[RS274NGC]\nUSER_M_PATH = .").hal("loadusr -w sh niceness.sh");
    files.write("niceness.sh", "nice > niceness\n");
    let script = files.write("M101", "#!/bin/sh\nsleep 600 &\necho $! > child\nwait\n");
    std::fs::set_permissions(script, PermissionsExt::from_mode(0o755)).unwrap();
    let up = Up::homed(&files);
    assert!(files.read("niceness").trim().parse::<i32>().unwrap() >= 0);

    let mut mdi =
        kerf(&up.home).args(["ctl", "mdi", "M101"]).stderr(Stdio::null()).spawn().unwrap();
    let child =
        || std::fs::read_to_string(files.folder.path().join("child")).ok()?.trim().parse().ok();
    eventually(|| child().is_some());
    up.ctl(&["abort"]);
    assert_eq!(mdi.wait().unwrap().code(), Some(1));
    eventually(|| !exists(child().unwrap()));
}

#[test]
fn a_closed_pipe_does_not_make_a_failed_check_a_success() {
    let files = files();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut check = kerf(files.folder.path());
    check.arg("check").arg(files.save()).arg(files.write("bad.ngc", "G1 X1e-05\nM2\n"));
    assert_eq!(check.stdout(writer).output().unwrap().status.code(), Some(1));
}

#[test]
fn a_second_up_of_the_same_machine_is_refused() {
    let files = files();
    // This path is too long for a socket's address.
    let up = Up::start(files.folder.path().join("a long folder #1 ".repeat(8)), &files.save());
    for home in [up.home.clone(), files.folder.path().join("other")] {
        let second = kerf(&home).arg("up").arg(files.folder.path().join("m.ini")).output().unwrap();
        assert_eq!(second.status.code(), Some(1));
        assert_has(&text(&second), "already running");
    }
    assert_has(
        &text(&up.kerf(&["motion", files.folder.path().join("m.ini").to_str().unwrap()])),
        "already running",
    );
    up.ctl(&["reset"]);
}

#[test]
fn a_killed_task_stops_the_job_and_comes_back_and_a_killed_supervisor_leaves_nothing() {
    let files = files();
    let mut up = Up::homed(&files);
    let (run, before) = (up.cut(&files), up.pids());
    signal(before[0], Signal::SIGKILL);
    assert_has(&text(&run.wait_with_output().unwrap()), "TASK");
    eventually(|| up.status()["activity"] == "idle" && up.status()["ready"] == true);
    let status = up.status();
    assert_eq!([&status["homed"], &status["spindle"]["on"]], [true, false]);
    up.ctl(&["mdi", "G0 X0"]);

    let (mut run, pids) = (up.cut(&files), up.pids());
    up.child.kill().unwrap();
    eventually(|| !pids.into_iter().any(exists));
    assert!(!run.wait().unwrap().success());
}

#[test]
fn a_part_is_finished_after_all_processes_are_killed_in_mid_job() {
    let files = files();
    let mut up = Up::homed(&files);
    let steps: String = (1..=40).map(|x| format!("G1 X{x} Y{}\n", x % 2)).collect();
    let program =
        format!("G10 L2 P1 Z-5\nT1 M6 G43\nS900 M3\nG0 X0 Y0 Z1\nG1 Z-1 F600\n{steps}G0 Z9\nM2\n");
    up.ctl(&["load", files.write("=part.ngc", &program).to_str().unwrap()]);
    up.ctl(&["run"]);
    // Wait until the journal is well into the cut. The job is slowed down, so it cannot end
    // meanwhile.
    let jobs = |up: &Up| -> Value {
        serde_json::from_slice(&up.kerf(&["jobs", "--json"]).stdout).unwrap_or_default()
    };
    eventually(|| jobs(&up)[0]["line"].as_u64() > Some(10));
    up.ctl(&["feed-override", "1"]);
    let pids = up.pids();
    up.child.kill().unwrap();
    pids.into_iter().for_each(|pid| signal(pid, Signal::SIGKILL));
    eventually(|| !pids.into_iter().any(exists));
    eventually(|| jobs(&up)[0]["outcome"] == "cut_off");

    let up = Up::homed(&files);
    // On a busy host the journal has the override of 1 % too, and a recovery would bring that back.
    up.ctl(&["feed-override", "100"]);
    let offered = up.status();
    let line = offered["recovery"]["line"].as_u64().unwrap();
    assert!((11..46).contains(&line) && offered["program"]["state"] == "idle", "{offered}");
    let shown = up.kerf(&["ctl", "recover", "--safe-height", "20"]);
    assert_eq!(shown.status.code(), Some(1));
    for step in
        ["1. up to Z20.000", "2. change to tool 1", "900 rpm", "down to Z4.000, 600.0 mm/min"]
    {
        assert_has(&text(&shown), step);
    }
    assert_eq!(up.status()["position"], offered["position"]);
    up.ctl(&["confirm", "1"]);
    eventually(|| up.status()["program"]["last"]["job"] == 2);
    let status = up.status();
    assert_eq!(status["position"]["machine"], json!({"x": 40.0, "y": 0.0, "z": 14.0}));
    assert!(status["program"]["last"]["problem"].is_null() && status["recovery"].is_null());
    eventually(|| jobs(&up)[0]["outcome"] == "finished");
    assert_eq!(jobs(&up)[0]["from_line"], line);
    assert_has(&text(&up.kerf(&["jobs", "--csv"])), "\n2,'=part.ngc,20");
}

#[test]
fn a_load_that_takes_long_can_be_cancelled() {
    let files = files().ini("[FILTER]\nTIME_LIMIT = 600\nslow = tail -f");
    let up = Up::homed(&files);
    let mut load = kerf(&up.home);
    let load = load.args(["ctl", "load"]).arg(files.write("a.slow", "M2")).stderr(Stdio::piped());
    let load = load.spawn().unwrap();
    eventually(|| up.status()["activity"] == "checking");
    up.ctl(&["cancel-check"]);
    assert_has(&text(&load.wait_with_output().unwrap()), "cancelled");
    up.ctl(&["load", files.write("b.ngc", "M2").to_str().unwrap()]);
}

#[test]
fn check_reports_as_json_with_the_time_that_simulate_takes() {
    let files = Files::new("XYZ").hal(crate::parts::SPINDLE);
    let (ini, home) = (files.save(), files.folder.path().join("home"));
    let check = |program: &Path| {
        let output = kerf(&home).arg("check").args([&ini, program]).arg("--json").output().unwrap();
        (output.status.code(), serde_json::from_slice::<Value>(&output.stdout).unwrap())
    };
    let program = files.write("p.ngc", &crate::parts::random_part(5));
    let simulated = kerf(&home).arg("simulate").arg(&program).arg("--machine").arg(&ini).output();
    let seconds: f64 = text(&simulated.unwrap()).split(' ').nth(1).unwrap().parse().unwrap();
    let (status, report) = check(&program);
    assert_eq!((status, &report["passed"]), (Some(0), &json!(true)));
    crate::shop::assert_near(report["seconds"].as_f64().unwrap(), seconds, 0.01 * seconds);

    let (status, report) = check(&files.write("bad.ngc", "G0 X301\nT9\nM2\n"));
    let found = [&report["overtravel"][0]["line"], &report["missing_tools"][0]["tool"]];
    assert_eq!((status, found), (Some(1), [&json!(1), &json!(9)]));
    assert_eq!(check(&home.join("none.ngc")).0, Some(1));
}

#[test]
fn interp_goes_on_after_the_call_of_a_subroutine_that_has_failed() {
    let files = files();
    let program =
        files.write("a.ngc", "o1 sub\nG0 X[1/0]\nG0 X11\no1 endsub\no1 call\nG0 X22\nM2\n");
    let listing = kerf(files.folder.path()).args(["interp", "-n", "0"]).arg(program).output();
    let listing = text(&listing.unwrap());
    assert!(listing.contains("(22.0000") && !listing.contains("(11.0000"), "{listing}");
}

#[test]
fn a_bad_machine_file_starts_no_process() {
    let files = files().hal("net x joint.0.nothing");
    let output = kerf(files.folder.path()).arg("up").arg(files.save()).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert_has(&text(&output), "m.hal:11: there is no pin or parameter named `joint.0.nothing`");
}

#[test]
fn simulate_and_check_write_nothing_but_the_trace() {
    let files = Files::new("XYZA").ini("[JOINT_3]\nTYPE = ANGULAR");
    let (ini, folder) = (files.save(), files.folder.path());
    let program =
        files.write("p.ngc", "G10 L2 P1 X1\nG10 L1 P1 Z3\nM0\nG61.1 G1 X19 F6000\nG0 A-30\nM2\n");
    let count = || std::fs::read_dir(folder).unwrap().count();
    let (before, tools) = (count(), files.read("m.tbl"));
    let checked = kerf(&folder.join("home")).arg("check").args([&ini, &program]).output().unwrap();
    assert_has(&text(&checked), "A from -30.0000 to 0.0000");
    let output = kerf(&folder.join("home"))
        .arg("simulate")
        .arg(&program)
        .arg("--machine")
        .arg(&ini)
        .arg("--trace")
        .arg(folder.join("t.csv"))
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", text(&output));
    assert_eq!((count(), files.read("m.tbl")), (before + 1, tools));

    let trace = files.read("t.csv");
    assert_eq!(trace.lines().next(), Some("t,x,y,z,a"));
    assert!(
        trace
            .trim_end()
            .ends_with(",20.000000000000,0.000000000000,0.000000000000,-30.000000000000")
    );
    let times =
        trace.lines().skip(1).map(|row| row.split(',').next().unwrap().parse::<f64>().unwrap());
    assert!((0..).zip(times).all(|(row, time)| (time - f64::from(row) * 0.001).abs() < 1e-9));
    // The moves take 0.3 s along X, and 2·√(30/1000) s about A.
    assert!((646..700).contains(&trace.lines().count()), "{}", trace.lines().count());
}

#[test]
fn every_command_has_help_and_wrong_usage_is_status_2() {
    let home = Path::new("/nonexistent");
    let listed = |arguments: &[&str]| -> Vec<String> {
        let help = text(&kerf(home).args(arguments).arg("--help").output().unwrap());
        assert_has(&help, "Usage: kerf");
        let section =
            help.split("Commands:\n").nth(1).unwrap_or_default().split("\n\n").next().unwrap();
        let names = section
            .lines()
            .filter(|line| !line.starts_with("   "))
            .filter_map(|line| line.split_whitespace().next());
        names.filter(|name| *name != "help").map(str::to_owned).collect()
    };
    let commands = listed(&[]);
    assert!(commands.len() >= 11);
    for command in commands {
        listed(&[&command]).iter().for_each(|action| drop(listed(&[&command, action])));
    }
    for arguments in [&["ctl", "dance"][..], &["simulate"], &["up", "--http", "nonsense"]] {
        assert_eq!(
            kerf(home).args(arguments).output().unwrap().status.code(),
            Some(2),
            "{arguments:?}"
        );
    }
}

#[test]
fn short_lived_clients_leave_nothing_behind() {
    let files = files();
    let up = Up::homed(&files);
    let heap = |pid: u32| -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
        status.split("RssAnon:").nth(1).unwrap().split_whitespace().next().unwrap().parse().unwrap()
    };
    let after_clients = || {
        (0..150).for_each(|_| drop(up.status()));
        up.pids().map(heap)
    };
    // A leak shows in every process, by 4 KiB for each client. The allocator's own growth does not.
    let (before, after) = (after_clients(), after_clients());
    let least = after.iter().zip(before).map(|(after, before)| after.saturating_sub(before)).min();
    assert!(least < Some(200), "{before:?} KiB became {after:?}");
}

#[test]
fn stored_programs_are_listed_deleted_and_brought_back() {
    let files = files();
    let up = Up::homed(&files);
    // Each line starts with a date and a time.
    let list = |options: &[&str]| -> Vec<String> {
        let printed = text(&up.kerf(&[&["ctl", "programs"], options].concat()));
        printed.lines().map(|line| line[16..].trim().to_owned()).collect()
    };
    for program in ["G0 X1\nM2\n", "G0 X22\nM2\n"] {
        up.ctl(&["load", files.write("a.ngc", program).to_str().unwrap()]);
    }
    assert_eq!(list(&[]), ["10  a.ngc"]);
    up.ctl(&["delete", "a.ngc"]);
    assert_eq!(
        (list(&[]).len(), list(&["--versions"])),
        (0, vec!["10  a.ngc  version 2".into(), "9  a.ngc  version 1".into()])
    );
    up.ctl(&["restore", "a.ngc", "1"]);
    assert_eq!(
        (list(&[]), &up.status()["program"]["name"]),
        (vec!["9  a.ngc".into()], &json!("a.ngc"))
    );
}
