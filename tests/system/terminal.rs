//! `kerf tui` and `kerf mdi`, in a real terminal.

use std::process::Command;

use crate::processes::{Up, eventually, files, text};
use crate::shop::{Files, assert_has};

/// A tmux server of its own, with one window of 80 by 24.
struct Tmux<'a>(&'a Files);

impl Tmux<'_> {
    fn open<'a>(files: &'a Files, subcommand: &str) -> Tmux<'a> {
        let (tmux, home) = (Tmux(files), files.folder.path().join("home"));
        let (home, program) = (format!("KERF_HOME={}", home.display()), env!("CARGO_BIN_EXE_kerf"));
        tmux.run(&["new-session", "-d", "-x", "80", "-y", "24", "env", &home, program, subcommand]);
        tmux
    }

    fn run(&self, arguments: &[&str]) -> String {
        let socket = self.0.folder.path().join("tmux");
        let tmux = Command::new("tmux")
            .args(["-u", "-f", "/dev/null", "-S"])
            .arg(socket)
            .args(arguments)
            .output();
        text(&tmux.expect("tmux is needed"))
    }

    fn press(&self, keys: &[&str]) {
        self.run(&[&["send-keys"], keys].concat());
    }

    #[track_caller]
    fn shows(&self, part: &str) -> String {
        let mut screen = String::new();
        let found = (0..3000).any(|_| {
            std::thread::sleep(std::time::Duration::from_millis(20));
            screen = self.run(&["capture-pane", "-p"]);
            screen.contains(part)
        });
        assert!(found, "no `{part}` in\n{screen}");
        screen
    }
}

impl Drop for Tmux<'_> {
    fn drop(&mut self) {
        self.run(&["kill-server"]);
    }
}

fn x(up: &Up) -> f64 {
    up.status()["position"]["machine"]["x"].as_f64().unwrap()
}

#[test]
fn from_estop_to_a_finished_part() {
    let files = files();
    let up = Up::start_with(files.folder.path().join("home"), &files.save(), &[]);
    let program =
        files.write("part.ngc", "(MSG, <clamp> \u{1b}[2J it)\nG1 X7 F3000\nM0\nG1 Y9\nM2\n");
    let tui = Tmux::open(&files, "tui");
    tui.shows("control: local");
    for (keys, result) in [
        (&["r"][..], "the machine is in e-stop"),
        (&["F1"], " OFF "),
        (&["F2"], " ON "),
        (&["h"], "idle, homed"),
        (&["m", "G0 Z-3 r", "BSpace", "Enter"], "-3.000"),
        (&["Enter", "z", "End", "1/4", "Enter"], "0.250     -3.000"),
        (&["o", program.to_str().unwrap(), "Enter"], "G1 X7 F3000"),
        (&["5", "r"], "paused"),
        (&[], "<clamp>"),
        (&["s"], "9.000"),
        (&["?"], "Take control"),
        (&["F1"], "E-STOP"),
    ] {
        tui.press(keys);
        tui.shows(result);
    }
    assert_eq!((x(&up), &up.status()["overrides"]["feed"]), (7.0, &0.5.into()));
    tui.press(&["q"]);
    tui.shows("no server");
}

#[test]
fn a_jog_stops_by_itself_and_pasted_text_is_no_command() {
    let files = files();
    let up = Up::homed(&files);
    let tui = Tmux::open(&files, "tui");
    tui.shows("idle, homed");
    tui.press(&["Right"]);
    eventually(|| x(&up) > 0.0 && up.status()["activity"] == "idle");
    // The jog lasts for its lease, 0.2 s at 50 mm/s. Without the lease, it would run to the limit
    // of 300.
    let stopped = x(&up);
    assert!(stopped < 11.0, "{stopped}");

    // However soon it comes, a second press stops the spindle.
    tui.press(&["F9"]);
    eventually(|| up.status()["spindle"]["on"] == true);
    eventually(|| {
        tui.press(&["F9"]);
        up.status()["spindle"]["on"] == false
    });

    tui.run(&["set-buffer", "===mG0 X100\n"]);
    tui.run(&["paste-buffer", "-p"]);
    tui.press(&["i", "i"]);
    tui.shows("by 1 mm");
    tui.press(&["Left"]);
    eventually(|| (x(&up) - (stopped - 1.0)).abs() < 1e-6);
}

#[test]
fn the_mdi_prompt_remembers_and_can_abort() {
    let files = files();
    let up = Up::homed(&files);
    {
        let mdi = Tmux::open(&files, "mdi");
        mdi.shows("mdi>");
        mdi.press(&["G1 X200 F60", "Enter"]);
        eventually(|| x(&up) > 0.0);
        mdi.press(&["C-c"]);
        mdi.shows("aborted");
        mdi.press(&["G0 X2 Q1", "Enter"]);
        mdi.shows("uses the word Q");
        mdi.press(&["G91 G0 Y5", "Enter"]);
        eventually(|| up.status()["position"]["machine"]["y"] == 5.0);
    }
    eventually(|| Tmux(&files).run(&["has-session"]).contains("no server"));
    let mdi = Tmux::open(&files, "mdi");
    mdi.shows("mdi>");
    mdi.press(&["Up", "Enter"]);
    mdi.shows("Y5\nmdi>");
    mdi.press(&["Enter"]);
    assert_has(&mdi.shows("G53"), "Y     10.000");
}
