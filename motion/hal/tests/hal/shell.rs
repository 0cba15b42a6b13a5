use std::path::Path;

use kerf_configs::ini::Ini;
use kerf_hal::{NoHost, Shell};

fn shell(script: &str) -> Shell {
    let ini =
        Ini::parse(Path::new("m.ini"), "[GATES]\nLOAD = and2 count=2 ; two\nON = TRUE").unwrap();
    let mut shell = Shell::new(Some(ini));
    shell.run_text("m.hal", script, &mut NoHost).unwrap_or_else(|error| panic!("{error}"));
    shell
}

fn run_line(shell: &mut Shell, line: &str) -> String {
    shell.execute(line, &mut NoHost).unwrap_or_else(|error| panic!("{error}")).trim_end().to_owned()
}

fn refusal(shell: &mut Shell, line: &str) -> String {
    shell.execute(line, &mut NoHost).unwrap_err().to_string()
}

/// Two gates in a row, all of whose free inputs are true.
const CHAIN: &str = "
loadrt threads name1=t period1=1000000
loadrt [GATES]LOAD   # [NOT]SUBSTITUTED
net link and2.0.out \\
    => and2.1.in0
setp and2.0.in0 [GATES](ON)
and2.0.in1 = 1
newsig high bit
sets high 1
linksp high and2.1.in1
start
";

#[test]
fn functions_run_in_the_order_of_their_thread() {
    for (second, cycles) in [("addf and2.1 t", 1), ("addf and2.1 t 1", 2), ("addf and2.1 t -2", 2)]
    {
        let mut shell = shell(&format!("{CHAIN}addf and2.0 t\n{second}"));
        let mut runner = shell.hal.take_runners().remove(0);
        for _ in 0..cycles {
            assert_eq!(run_line(&mut shell, "getp and2.1.out"), "FALSE");
            runner.run(|| 0);
        }
        assert_eq!(run_line(&mut shell, "getp and2.1.out"), "TRUE");
    }
}

#[test]
fn a_stopped_hal_a_deleted_function_and_an_unloaded_component_do_nothing() {
    for halt in ["stop", "delf and2.0 t", "unloadrt and2"] {
        let mut shell = shell(&format!("{CHAIN}addf and2.0 t\n{halt}"));
        shell.hal.take_runners()[0].run(|| 0);
        assert_eq!(run_line(&mut shell, "gets link"), "FALSE", "{halt}");
    }
}

#[test]
fn an_unlinked_pin_keeps_its_signals_value() {
    for cut in ["unlinkp and2.1.in1\nsets high 0", "delsig high"] {
        assert_eq!(run_line(&mut shell(&format!("{CHAIN}{cut}")), "getp and2.1.in1"), "TRUE");
    }
}

#[test]
fn a_line_that_fails_changes_nothing() {
    let mut shell = shell(CHAIN);
    let before = run_line(&mut shell, "show all");
    for line in [
        "net new and2.0.in0 and2.9.in0",
        "net link and2.0.in0 and2.1.out",
        "net and2.0.in0 and2.0.in1",
        "loadrt and2 names=a,b,a",
        "loadrt and2 names=c count=3",
        "loadrt threads name1=u period1=1000000 name2=t period2=2000000",
        "setp and2.0.out 1",
        "setp and2.1.in0 1",
        "setp and2.0.in0 2",
        "sets link 1",
        "addf and2.0 t 3",
        "alias pin and2.0.in0 and2.0.in1",
        "net \"x and2.0.in0",
        "setp and2.0.in0",
    ] {
        refusal(&mut shell, line);
        assert_eq!(run_line(&mut shell, "show all"), before, "{line}");
    }
}

#[test]
fn what_save_prints_builds_the_same_hal() {
    let mut first = shell(&format!(
        "{CHAIN}loadrt and2 names=third\naddf and2.1 t\naddf and2.0 t 1\nnewsig spare float\nsets spare 1e-9\nalias pin third.out lamp\nlinkpp third.in0 third.in1"
    ));
    let saved = run_line(&mut first, "save");
    let mut second = shell(&saved);
    assert_eq!(run_line(&mut second, "show all"), run_line(&mut first, "show all"));
    assert_eq!(run_line(&mut second, "save"), saved);
}

#[test]
fn lists_and_completions_follow_patterns() {
    let mut shell = shell(CHAIN);
    assert_eq!(
        run_line(&mut shell, "list pin -tbit *.1.in? and2.0.o"),
        "and2.0.out and2.1.in0 and2.1.in1"
    );
    assert_eq!(run_line(&mut shell, "list signal"), "high link");
    assert_eq!(shell.completions("addf and2."), ["and2.0", "and2.1"]);
    assert_eq!(shell.completions("gets h"), ["high"]);
}

#[test]
fn a_lock_forbids_wiring_and_then_tuning() {
    let mut shell = shell(&format!("{CHAIN}lock tune\nsets high 0"));
    assert!(refusal(&mut shell, "unlinkp and2.1.in1").contains("locked"));
    run_line(&mut shell, "lock all");
    assert!(refusal(&mut shell, "sets high 1").contains("locked"));
    run_line(&mut shell, "unlock");
    run_line(&mut shell, "unlinkp and2.1.in1");
}

#[test]
fn the_pins_of_linuxcncs_screens_are_left_out_with_a_warning() {
    let mut shell =
        shell(&format!("{CHAIN}net lamp and2.1.out => pyvcp.lamp\nsetp axisui.jog.x 1"));
    assert_eq!(
        shell.take_warnings().iter().map(|warning| warning.line).collect::<Vec<_>>(),
        [12, 13]
    );
    assert_eq!(run_line(&mut shell, "stype lamp"), "bit");
}

#[test]
fn a_gtk_panel_is_not_started_and_its_signals_are_passed_over() {
    let panel = "loadusr -W gladevcp -c knobs k.ui\nnet zoom knobs.zoom\nsets zoom 2\nnet lamp and2.1.out knobs.lamp";
    let mut shell = shell(&format!("{CHAIN}{panel}"));
    assert_eq!(shell.take_warnings().len(), 3);
    assert_eq!(run_line(&mut shell, "list sig"), "high lamp link");
    assert!(refusal(&mut shell, "net lamp nobs.lamp").contains("no pin"));
}

#[test]
fn rewiring_never_makes_a_running_thread_skip_a_function() {
    let mut shell = shell(&format!("{CHAIN}addf and2.0 t"));
    let (mut runner, out) =
        (shell.hal.take_runners().remove(0), shell.hal.untyped_pin("link").unwrap());
    std::thread::scope(|scope| {
        let rewiring = scope.spawn(|| {
            for round in 0..200 {
                for line in
                    ["loadrt and2 names=X", "addf X t 1", "net high X.in0", "delf X t", "addf X t"]
                {
                    run_line(&mut shell, &line.replace('X', &format!("gate{round}")));
                }
            }
        });
        while !rewiring.is_finished() {
            out.set(0.0);
            runner.run(|| 0);
            assert_eq!(out.get(), 1.0);
        }
    });
}
