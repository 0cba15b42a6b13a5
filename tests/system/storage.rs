//! Offsets and tools on a disk that is full, and through kills in the middle of a save.

use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use kerf_configs::parameters::Parameters;
use kerf_configs::tools;
use kerf_types::{Axis, MachineUnits};
use nix::sys::signal::Signal;

use crate::dice::Dice;
use crate::processes::{Up, eventually, files, signal, text};
use crate::shop::{Files, assert_has};

/// G54's X and the length of tool 1, as the files in this folder hold them.
fn saved(folder: &std::path::Path) -> (f64, f64) {
    let parameters = Parameters::load(&folder.join("m.var")).unwrap();
    let table = tools::load(&folder.join("m.tbl"), MachineUnits::METRIC).unwrap();
    assert_eq!((table.tools.len(), parameters.get(5241)), (3, Some(7.0)));
    (parameters.get(5221).unwrap(), table.get(1).unwrap().offset[Axis::Z])
}

#[test]
fn a_kill_during_a_save_loses_no_offset_and_no_tool() {
    let (files, mut dice) = (files(), Dice::new(1, 0));
    let up = Up::homed(&files);
    up.ctl(&["mdi", "G10 L2 P2 X7"]);
    // This program saves the offsets and the tool table again and again.
    let program = "G10 L2 P1 X[#5221+1]\nG10 L1 P1 Z#5221\nG4 P0.001\nM99\n";
    let program = files.write("saving.ngc", program);
    let mut last = 0.0;
    eventually(|| files.folder.path().join("m.var").exists());
    for _ in 0..6 {
        up.ctl(&["load", program.to_str().unwrap()]);
        up.ctl(&["run"]);
        let task = up.pids()[0];
        // A save is under way while its new file exists.
        let draft = files.folder.path().join(dice.pick(&["m.var.new", "m.tbl.new"]));
        eventually(|| saved(files.folder.path()).0 > last + 3.0);
        eventually(|| (0..20_000).any(|_| draft.exists()));
        signal(task, Signal::SIGKILL);
        eventually(|| up.pids()[0] != task && up.status()["activity"] == "idle");
        let (origin, length) = saved(files.folder.path());
        assert!(origin > last && length > last, "{origin} {length} after {last}");
        assert_eq!(up.status()["modes"]["offsets"]["work"][0], origin);
        last = origin;
    }
}

/// A disk of 2 MB with the machine's files on it, which only the processes started on it can see.
struct SmallDisk {
    holder: Child,
    /// The disk's path as the processes on it see it, and as this process does.
    path: PathBuf,
    inside: PathBuf,
}

impl SmallDisk {
    fn mount(files: &Files) -> Option<SmallDisk> {
        files.save();
        let mut holder = Command::new("unshare");
        let script = "mkdir disk && mount -t tmpfs -o size=2m none disk && cp m.* disk && echo made && exec cat";
        holder.args(["--mount", "sh", "-c", script]).current_dir(files.folder.path());
        let holder = holder.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let path = files.folder.path().join("disk");
        let inside = PathBuf::from(format!("/proc/{}/root{}", holder.id(), path.display()));
        let mut disk = SmallDisk { holder, path, inside };
        if BufReader::new(disk.holder.stdout.take().unwrap()).lines().next().is_none() {
            // The notice is written directly, so that the test runner does not hide it.
            std::io::stderr().write_all(b"skipped: mounting a small disk takes root\n").unwrap();
            return None;
        }
        Some(disk)
    }

    fn up(&self) -> Up {
        let up =
            Up::start_in(Some(self.holder.id()), self.path.join("home"), &self.path.join("m.ini"));
        for line in ["reset", "on", "home", "mdi G10 L2 P2 X7"] {
            up.ctl(&line.split(' ').collect::<Vec<_>>());
        }
        eventually(|| self.inside.join("m.var").exists());
        up
    }

    fn fill(&self) {
        assert!(std::fs::write(self.inside.join("filler"), vec![1; 3 << 20]).is_err());
    }
}

impl Drop for SmallDisk {
    fn drop(&mut self) {
        drop(self.holder.stdin.take());
        self.holder.wait().unwrap();
    }
}

#[test]
fn on_a_full_disk_no_older_job_is_offered_and_a_lost_offset_is_no_success() {
    let files = files();
    let Some(disk) = SmallDisk::mount(&files) else { return };
    let mut up = disk.up();
    let cut = |name: &str, axis: &str| {
        let program = files.write(name, &format!("G1 {axis}290 F120\nM2\n"));
        up.ctl(&["load", program.to_str().unwrap()]);
    };
    let await_cut = |axis: &str| {
        up.ctl(&["run"]);
        eventually(|| up.status()["position"]["machine"][axis].as_f64() > Some(1.5));
    };
    cut("a.ngc", "x");
    await_cut("x");
    up.ctl(&["abort"]);
    eventually(|| up.status()["recovery"]["program"] == "a.ngc");
    cut("b.ngc", "y");
    disk.fill();
    await_cut("y");
    let task = up.pids()[0];
    signal(task, Signal::SIGKILL);
    eventually(|| up.pids()[0] != task && up.status()["activity"] == "idle");
    let approach = text(&up.kerf(&["ctl", "recover"]));
    assert!(up.status()["recovery"]["program"] != "a.ngc" && !approach.contains("a.ngc"));

    disk.fill();
    up.ctl(&["mdi", "G10 L2 P1 X3"]);
    signal(up.child.id(), Signal::SIGINT);
    assert_eq!(up.child.wait().unwrap().code(), Some(1));
    assert_eq!(saved(&disk.inside), (0.0, 10.0));
}

#[test]
fn a_full_disk_loses_no_offset_and_no_tool_and_stops_no_job() {
    let files = files();
    let Some(disk) = SmallDisk::mount(&files) else { return };
    let (up, inside) = (disk.up(), &disk.inside);
    let program = files.write("part.ngc", "G10 L2 P1 X3\nG10 L1 P1 Z4\nG1 X2 F600\nM2\n");
    up.ctl(&["load", program.to_str().unwrap()]);

    // This program's preview is larger than the disk.
    let long = files.write("long.ngc", "o1 repeat [200000]\nG0 X1\no1 endrepeat\nM2\n");
    up.ctl(&["load", long.to_str().unwrap()]);
    std::fs::write(inside.join("filler"), vec![1; 1 << 20]).unwrap();
    up.ctl(&["load", program.to_str().unwrap()]);

    disk.fill();
    up.ctl(&["run"]);
    eventually(|| up.status()["program"]["last"]["job"] == 1);
    assert_eq!(up.status()["position"]["machine"]["x"], 5.0);
    assert_eq!(saved(inside), (0.0, 10.0));
    assert_has(&text(&up.kerf(&["ctl", "load", program.to_str().unwrap()])), "cannot be stored");

    std::fs::remove_file(inside.join("filler")).unwrap();
    eventually(|| saved(inside) == (3.0, 4.0));
    eventually(|| text(&up.kerf(&["jobs"])).contains("finished"));
}
