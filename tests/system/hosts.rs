//! A machine on four hosts, with an operator on a fifth. The hosts are network namespaces.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use nix::sched::{CloneFlags, setns};
use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::processes::{ROLES, eventually, signal, text};
use crate::shop::{Files, assert_has};

const TASK: usize = 0;
const MOTION: usize = 1;
const IO: usize = 2;
pub const BRIDGE: usize = 3;
pub const OFFICE: usize = 4;

/// With these settings, braking takes long enough to be seen, and a busy test host does not trip
/// the watchdog.
const INI: &str = "[BUS]\nWATCHDOG = 2\nTASK = tls/10.77.0.1:7401\nMOTION = tls/10.77.0.2:7402\n\
    IO = tls/10.77.0.3:7403\nGUI_BRIDGE = tls/10.77.0.4:7404\n[AXIS_X]\nMAX_ACCELERATION = 10";

const KEYS: &str = "home/keys/test-mill";

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    Killed,
    Frozen,
    CutOff,
}

const FAULTS: [Fault; 3] = [Fault::Killed, Fault::Frozen, Fault::CutOff];

/// A child process that is killed when the test ends.
pub struct Owned(pub Child);

impl Drop for Owned {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// A network namespace. It has no name, so it disappears with its last process however the test
/// ends.
pub struct Namespace(Owned);

impl Namespace {
    fn new() -> Option<Namespace> {
        let mut holder = Command::new("unshare");
        holder.args(["--net", "sh", "-c", "echo made && exec cat"]);
        let mut holder = Owned(holder.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().ok()?);
        BufReader::new(holder.0.stdout.take()?).lines().next()?.ok()?;
        Some(Namespace(holder))
    }

    fn path(&self) -> String {
        format!("/proc/{}/ns/net", self.0.0.id())
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new("nsenter");
        command.arg(format!("--net={}", self.path())).arg(program).stdin(Stdio::null());
        command
    }

    /// Makes a host with the address 10.77.0.`number`, and connects it to this switch.
    fn plug_in(&self, number: usize) -> Namespace {
        let host = Namespace::new().unwrap();
        self.shell(&format!(
            "ip link add p{number} type veth peer name eth0 netns {}; ip link set p{number} master hub up",
            host.0.0.id()
        ));
        host.shell(&format!(
            "ip link set lo up; ip address add 10.77.0.{number}/24 dev eth0; ip link set eth0 up"
        ));
        host
    }

    /// Drops every packet to and from this host, as a broken switch would.
    pub fn cut_off(&self) {
        self.shell(
            "nft 'add table netdev cut; \
             add chain netdev cut inward { type filter hook ingress device eth0 priority 0; policy drop; }; \
             add table inet cut; add chain inet cut outward { type filter hook output priority 0; }; \
             add rule inet cut outward oifname eth0 drop'",
        );
    }

    pub fn reconnect(&self) {
        self.shell("nft flush ruleset");
    }

    fn shell(&self, script: &str) {
        let output = self.command("sh").args(["-ec", script]).output().unwrap();
        assert!(output.status.success(), "{script}: {}", text(&output));
    }
}

pub struct Site {
    running: [Option<Owned>; 5],
    /// Each status that the office has seen.
    seen: Arc<Mutex<Vec<Value>>>,
    hosts: Vec<Namespace>,
    switch: Namespace,
    /// How many hosts have been connected to the switch.
    connected: usize,
    http: &'static str,
    files: Files,
}

impl Site {
    /// Each host has a folder of its own, with only the files that it needs.
    pub fn new() -> Option<Site> {
        let Some(switch) = Namespace::new() else {
            // The notice is written directly, so that the test runner does not hide it.
            let _ = writeln!(std::io::stderr(), "skipped: making network namespaces takes root");
            return None;
        };
        switch.shell("ip link add hub type bridge; ip link set hub up");
        let plug_in = |number| switch.plug_in(number);
        let (hosts, files) = ((1..=5).map(plug_in).collect(), Files::new("XYZ").ini(INI));
        let (ini, maker) = (files.save(), files.folder.path());
        for arguments in [&["init"][..], &["add", "operator", "office"]] {
            let mut keys = crate::processes::kerf(&maker.join("home"));
            let output = keys.args(["keys", arguments[0]]).arg(&ini).args(&arguments[1..]).output();
            assert!(output.unwrap().status.success());
        }
        let own_files: [&[&str]; 5] = [&["m.tbl"], &["m.hal"], &[], &[], &[]];
        for (host, name) in ROLES.into_iter().chain(["office"]).enumerate() {
            let folder = maker.join(host.to_string());
            std::fs::create_dir_all(folder.join(KEYS)).unwrap();
            let keys = [format!("{KEYS}/roster.json"), format!("{KEYS}/{name}.credential")];
            for file in ["m.ini", &keys[0], &keys[1]].iter().chain(own_files[host]) {
                std::fs::copy(maker.join(file), folder.join(file)).unwrap();
            }
        }
        let (running, seen, http) = (Default::default(), Arc::default(), "10.77.0.4:8274");
        Some(Site { running, seen, hosts, switch, connected: 5, http, files })
    }

    fn folder(&self, host: usize) -> PathBuf {
        self.files.folder.path().join(host.to_string())
    }

    pub fn host(&self, host: usize) -> &Namespace {
        &self.hosts[host]
    }

    pub fn add_host(&mut self) -> Namespace {
        self.connected += 1;
        self.switch.plug_in(self.connected)
    }

    pub fn kerf(&self, host: usize) -> Command {
        self.kerf_as(host, &self.hosts[host])
    }

    /// Runs `kerf` in any namespace, with the files of this host.
    pub fn kerf_as(&self, host: usize, namespace: &Namespace) -> Command {
        let mut command = namespace.command(env!("CARGO_BIN_EXE_kerf"));
        command.current_dir(self.folder(host)).env("KERF_HOME", "home");
        command.envs(
            (host == OFFICE).then(|| ("KERF_CREDENTIAL", format!("{KEYS}/office.credential"))),
        );
        command
    }

    fn start(&mut self, host: usize, how: &[&str]) {
        let log = File::create(self.folder(host).join("log")).unwrap();
        let mut command = self.kerf(host);
        command
            .args(how)
            .arg("m.ini")
            .args(["--http", self.http].iter().filter(|_| host == BRIDGE));
        command.stdin(Stdio::piped()).stdout(log.try_clone().unwrap()).stderr(log);
        self.running[host] = Some(Owned(command.spawn().unwrap()));
    }

    fn start_process(&mut self, host: usize) {
        self.start(host, &[ROLES[host], "--supervised"]);
    }

    pub fn log(&self, host: usize) -> String {
        std::fs::read_to_string(self.folder(host).join("log")).unwrap()
    }

    /// Starts a `kerf status --watch` in the office.
    fn follow(&mut self) {
        let mut watch = self.kerf(OFFICE);
        let mut child =
            watch.args(["status", "--json", "--watch"]).stdout(Stdio::piped()).spawn().unwrap();
        let (lines, seen) =
            (BufReader::new(child.stdout.take().unwrap()).lines(), self.seen.clone());
        std::thread::spawn(move || {
            let statuses = lines.map_while(|line| serde_json::from_str(&line.ok()?).ok());
            statuses.for_each(|status| seen.lock().unwrap().push(status));
        });
        self.running[OFFICE] = Some(Owned(child));
    }

    pub fn started(mut self) -> Site {
        [IO, BRIDGE, MOTION, TASK].into_iter().for_each(|host| self.start_process(host));
        eventually(|| self.kerf(OFFICE).arg("status").output().unwrap().status.success());
        self.follow();
        self
    }

    /// Waits for a status that meets the condition, and returns it.
    #[track_caller]
    pub fn until(&self, reached: impl Fn(&Value) -> bool) -> Value {
        let mut status = Value::Null;
        eventually(|| {
            status = self.seen.lock().unwrap().last().cloned().unwrap_or_default();
            reached(&status)
        });
        status
    }

    fn ctl(&self, host: usize, line: &str) -> Output {
        self.kerf(host).arg("ctl").args(line.split(' ')).output().unwrap()
    }

    #[track_caller]
    pub fn ok(&self, host: usize, line: &str) {
        let output = self.ctl(host, line);
        assert!(output.status.success(), "{line}: {}", text(&output));
    }

    pub fn power_up(&self, host: usize) {
        self.until(|status| status["ready"] == true && status["activity"] == "idle");
        ["take-control", "reset", "on"].into_iter().for_each(|line| self.ok(host, line));
        if self.until(|status| status["state"] == "on")["homed"] == false {
            self.ok(host, "home");
        }
    }

    /// Starts a long cut along Y = X / 2 with `kerf run`, and waits until it is at speed.
    fn cut(&self) -> Owned {
        self.power_up(OFFICE);
        let program = self.files.write("long.ngc", "S1000 M3\nG1 X290 Y145 F240\nM2\n");
        let run = Owned(self.kerf(OFFICE).arg("run").arg(program).spawn().unwrap());
        self.until(|status| status["speed"].as_f64() > Some(3.9));
        run
    }

    fn inflict(&mut self, fault: Fault, host: usize) {
        match fault {
            Fault::Killed => self.running[host] = None,
            Fault::Frozen => signal(self.running[host].as_ref().unwrap().0.id(), Signal::SIGSTOP),
            Fault::CutOff => self.hosts[host].cut_off(),
        }
        self.until(|status| status["processes"][ROLES[host]]["alive"] == false);
    }

    fn mend(&mut self, fault: Fault, host: usize) -> Value {
        match fault {
            Fault::Killed => self.start_process(host),
            Fault::Frozen => signal(self.running[host].as_ref().unwrap().0.id(), Signal::SIGCONT),
            Fault::CutOff => self.hosts[host].reconnect(),
        }
        self.until(|status| {
            status["processes"][ROLES[host]]["alive"] == true
                && status["ready"] == true
                && (host == BRIDGE || status["activity"] == "idle")
        })
    }

    pub fn token(&self) -> String {
        self.files.read("3/home/machines/test-mill/token").trim().to_owned()
    }

    /// Fetches the status from the screen's server, as the office.
    pub fn fetch(&self, scheme: &str, token: &str) -> String {
        self.curl(&[&format!(
            "{scheme}://{}/api/v1/machines/test-mill/status?token={token}",
            self.http
        )])
    }

    /// Sends a command to the screen's server, as the office.
    pub fn post(&self, command: &str) -> String {
        let url = format!(
            "https://{}/api/v1/machines/test-mill/commands?token={}",
            self.http,
            self.token()
        );
        self.curl(&["-d", command, &url])
    }

    fn curl(&self, arguments: &[&str]) -> String {
        let mut curl = self.hosts[OFFICE].command("curl");
        curl.args(["-s", "-m", "20", "--noproxy", "*", "--cacert"]);
        curl.arg(self.files.folder.path().join(KEYS).join("authority.crt"));
        text(&curl.args(arguments).output().unwrap())
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            return;
        }
        for (host, role) in ROLES.iter().enumerate() {
            let log = std::fs::read_to_string(self.folder(host).join("log")).unwrap_or_default();
            eprintln!("-- the log of {role}\n{log}");
        }
        if let Ok(seen) = self.seen.lock() {
            eprintln!("-- the last status\n{}", seen.last().unwrap_or(&Value::Null));
        }
    }
}

fn x(status: &Value) -> f64 {
    status["position"]["machine"]["x"].as_f64().unwrap_or_default()
}

fn is_stopped(status: &Value) -> bool {
    status["speed"] == 0.0 && status["spindle"]["on"] == false
}

fn losing_it_is_a_stop_on_the_path(host: usize) {
    let Some(mut site) = Site::new().map(Site::started) else { return };
    for fault in FAULTS {
        let _run = site.cut();
        site.inflict(fault, host);
        let stopped = site
            .until(|status| status["processes"]["motion"]["alive"] == true && is_stopped(status));
        assert!(stopped["homed"] == true && x(&stopped) < 290.0, "{fault:?}: {stopped}");
        if host == TASK {
            assert_has(stopped["fault"].as_str().unwrap(), "TASK has gone silent");
            assert_eq!([&stopped["state"], &stopped["program"]["line"]], [&json!("on"), &json!(2)]);
            site.ok(OFFICE, "estop");
        }
        site.until(|status| status["state"] == "estop");
        let back = site.mend(fault, host);
        assert!(back["homed"] == true && is_stopped(&back), "{fault:?}: {back}");
        assert_eq!(back["position"]["machine"], stopped["position"]["machine"], "{fault:?}");
        if host == TASK {
            assert_eq!(back["control"], if fault == Fault::Killed { "local" } else { "office" });
        }
    }
    for status in site.seen.lock().unwrap().iter().filter(|status| x(status) > 0.0) {
        let y = status["position"]["machine"]["y"].as_f64().unwrap();
        assert!((y - x(status) / 2.0).abs() < 1e-6, "off the path: {status}");
        assert!(status["speed"] == 0.0 || status["spindle"]["on"] == true, "{status}");
    }
}

/// If zenoh reads and writes a TLS link on two threads, they race.
#[test]
fn no_process_writes_to_its_links_from_a_thread_of_their_own() {
    let Some(site) = Site::new().map(Site::started) else { return };
    site.until(|status| status["ready"] == true);
    for process in site.running.iter().flatten() {
        let threads = std::fs::read_dir(format!("/proc/{}/task", process.0.id())).unwrap();
        let names: Vec<String> = threads
            .filter_map(|thread| std::fs::read_to_string(thread.ok()?.path().join("comm")).ok())
            .collect();
        let has = |runtime| names.iter().any(|name| name.starts_with(runtime));
        assert!(has("app-") && !has("tx-") && !has("net-"), "{names:?}");
    }
}

#[test]
fn losing_task_is_a_stop_on_the_path() {
    losing_it_is_a_stop_on_the_path(TASK);
}

#[test]
fn losing_io_is_a_stop_on_the_path() {
    losing_it_is_a_stop_on_the_path(IO);
}

#[test]
fn losing_the_screen_or_a_client_changes_nothing() {
    let Some(mut site) = Site::new().map(Site::started) else { return };
    drop(site.cut());
    for fault in FAULTS {
        site.inflict(fault, BRIDGE);
        let lost_at = x(&site.until(|_| true));
        // A cut link is given up and closed meanwhile, which must not hold up the others.
        let further = if fault == Fault::CutOff { 32.0 } else { 5.0 };
        site.until(|status| x(status) > lost_at + further);
        site.mend(fault, BRIDGE);
        eventually(|| site.fetch("https", &site.token()).contains(r#""state":"running""#));
    }
    assert_has(&site.fetch("https", "0"), "a valid token is needed");
    assert!(!site.fetch("http", &site.token()).contains("running"));
    let seen = site.seen.lock().unwrap();
    let mut cutting = seen.iter().skip_while(|status| status["speed"].as_f64() < Some(3.9));
    assert!(cutting.all(|status| status["speed"].as_f64() > Some(3.9)));
}

#[test]
fn each_host_supervises_its_own_and_losing_motion_ends_the_job() {
    let Some(mut site) = Site::new() else { return };
    for host in [BRIDGE, MOTION, TASK, IO] {
        site.start(host, &["up"]);
        eventually(|| site.log(host).contains("is up"));
    }
    assert_has(&site.log(BRIDGE), "Screen: https://10.77.0.4:8274/?token=");
    assert_has(&text(&site.kerf(OFFICE).args(["up", "m.ini"]).output().unwrap()), "no process on");
    assert_has(&text(&site.kerf(IO).args(["task", "m.ini"]).output().unwrap()), "not an address");
    site.follow();
    for fault in FAULTS {
        let mut run = site.cut();
        let before = site.until(|_| true)["processes"]["motion"]["pid"].clone();
        match fault {
            Fault::Killed => signal(before.as_u64().unwrap() as u32, Signal::SIGKILL),
            Fault::Frozen => signal(before.as_u64().unwrap() as u32, Signal::SIGSTOP),
            Fault::CutOff => site.inflict(fault, MOTION),
        }
        // A MOTION that `kerf up` has started again is in e-stop. Until then, nobody can know.
        let is_lost =
            |state: &str| state == "unknown" || (state == "estop" && fault != Fault::CutOff);
        site.until(|status| status["state"].as_str().is_some_and(is_lost));
        eventually(|| {
            let status: Value = serde_json::from_str(&site.fetch("https", &site.token())).unwrap();
            status["state"].as_str().is_some_and(is_lost)
        });
        assert!(!run.0.wait().unwrap().success());
        if fault == Fault::CutOff {
            // It has stopped by itself, as its own host can see, and still knows where it is.
            eventually(|| {
                let status = site.kerf(MOTION).args(["status", "--json"]).output().unwrap();
                let status: Value = serde_json::from_slice(&status.stdout).unwrap();
                status["homed"] == true && status["state"] == "estop" && is_stopped(&status)
            });
            assert!(is_stopped(&site.mend(fault, MOTION)));
        } else {
            let back = site.until(|status| {
                status["ready"] == true && status["processes"]["motion"]["pid"] != before
            });
            assert!(back["state"] == "estop" && back["homed"] == false, "{back}");
        }
    }

    // Clients on any of the machine's hosts share control as `local`, but only those on MOTION's
    // host may change HAL.
    site.power_up(BRIDGE);
    site.ok(IO, "flood on");
    assert_has(&text(&site.ctl(OFFICE, "flood off")), "`local` has control");
    let hal = |host| text(&site.kerf(host).args(["hal", "newsig", "new", "bit"]).output().unwrap());
    assert_has(&hal(BRIDGE), "only be looked at");
    assert_eq!(hal(MOTION), "");
}

#[test]
fn a_held_jog_ends_when_its_screen_is_cut_off() {
    let Some(mut site) = Site::new() else { return };
    site.http = "127.0.0.1:8274";
    let mut site = site.started();
    site.power_up(BRIDGE);
    let (namespace, token) = (File::open(site.hosts[BRIDGE].path()).unwrap(), site.token());
    std::thread::spawn(move || {
        setns(namespace, CloneFlags::CLONE_NEWNET).unwrap();
        let url = format!("ws://127.0.0.1:8274/api/v1/machines/test-mill/socket?token={token}");
        let stream = TcpStream::connect("127.0.0.1:8274").unwrap();
        let (mut socket, _) = tungstenite::client(url, stream).unwrap();
        let jog = json!({"jog": {"target": {"axis": "x"}, "velocity": 2.0}});
        let renewal = json!({"keep_jogging": {"target": {"axis": "x"}}});
        // The button is pressed anew now and then, in case a busy host has let the lease lapse.
        for id in 0..10_000 {
            let command = if id % 50 == 0 { &jog } else { &renewal };
            if socket.send(json!({"id": id, "command": command}).to_string().into()).is_err() {
                return;
            }
            std::thread::sleep(Duration::from_millis(20));
        }
    });
    site.until(|status| status["activity"] == "jogging" && x(status) > 1.0);
    site.inflict(Fault::CutOff, BRIDGE);
    let ended = site.until(|status| status["activity"] == "idle");
    assert!(ended["state"] == "on" && x(&ended) < 300.0, "{ended}");
}

#[test]
fn a_large_upload_disturbs_neither_a_job_nor_a_stop() {
    let Some(site) = Site::new().map(Site::started) else { return };
    let _run = site.cut();
    let program =
        site.files.write("large.ngc", &"(a line of a very long program)\n".repeat(600_000));
    // The whole upload arrives before the load is refused.
    let load = format!("load {}", program.display());
    assert_has(&text(&site.ctl(OFFICE, &load)), "a program is running");
    let status = site.until(|_| true);
    assert!(status["speed"].as_f64() > Some(3.9) && status["fault"].is_null(), "{status}");

    // This upload has no end, so the stop has to get past it.
    let mut endless = Owned(site.kerf(OFFICE).args(["ctl", "load", "/dev/zero"]).spawn().unwrap());
    let uploads = site.folder(TASK).join("home/machines/test-mill/uploads");
    eventually(|| std::fs::read_dir(&uploads).unwrap().count() > 1);
    site.ok(OFFICE, "abort");
    site.until(is_stopped);
    assert!(endless.0.try_wait().unwrap().is_none());
}

#[test]
fn a_process_with_another_ini_is_ignored() {
    let Some(site) = Site::new() else { return };
    site.files.write(
        "2/m.ini",
        &site.files.read("m.ini").replace("[EMCIO]", "[EMCIO]\nRANDOM_TOOLCHANGER = 0"),
    );
    let site = site.started();
    eventually(|| site.log(MOTION).contains("MOTION ignores IO, which has another INI file"));
    assert_has(&text(&site.ctl(TASK, "reset")), "IO is not running");
}
