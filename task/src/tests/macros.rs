//! Storing macros, and running them.

use kerf_nml::messages::{Answer, Document, Macro, Reply, Routine, TaskCommand as C};

use super::stand_in::{Mill, mdi};

fn named(name: &str, lines: &[&str]) -> Macro {
    Macro { name: name.into(), lines: lines.iter().map(|&line| line.into()).collect() }
}

fn save(name: &str, lines: &[&str], replaces: Option<&str>) -> C {
    let Macro { name, lines } = named(name, lines);
    C::SaveMacro { name, lines, replaces: replaces.map(Into::into) }
}

fn run(name: &str) -> C {
    C::Routine(Routine::Macro { name: name.into() })
}

const READ: C = C::Read { document: Document::Macros, offset: 0, edition: None };

fn stored(mill: &mut Mill) -> Vec<Macro> {
    let Reply::Part(part) = mill.ok(READ) else { panic!() };
    serde_json::from_slice(&part.bytes).unwrap()
}

#[test]
fn macros_keep_their_order_and_outlast_a_restart() {
    let mut mill = Mill::new();
    mill.ok(save("Park", &["G0 Z0\r\n\r\nG0 X0"], None));
    mill.ok(save("Ø \"warm\" <up>", &["S100 M3"], None));
    mill.ok(save("Gone", &["M5"], None));
    assert_eq!(mill.error(save("Park", &["M5"], None)), "there is a macro Park already");
    assert_eq!(mill.error(save("Park", &["M5"], Some("Gone"))), "there is a macro Park already");
    assert_eq!(mill.error(save(" ", &["M5"], None)), "a macro needs a name, and at least one line");
    assert_eq!(mill.error(save(" Park\u{200b}", &["M5"], None)), "there is a macro Park already");
    assert!(mill.error(save("Big", &["G0 X1"; 4000], None)).contains("16 KiB"));
    mill.ok(save("Home", &["G0 Z0", "G0 Y0"], Some("Park")));
    mill.ok(C::RemoveMacro { name: "Gone".into() });
    let mut mill = Mill::in_folder(mill.folder);
    assert_eq!(
        stored(&mut mill),
        [named("Home", &["G0 Z0", "G0 Y0"]), named("Ø \"warm\" <up>", &["S100 M3"])]
    );
}

#[test]
fn an_import_loses_nothing_and_can_be_repeated() {
    let mut mill = Mill::new();
    for line in ["G0 Z0", "G0 Z1", "G0 Z0", "G0 Z2", "G0 Z1"] {
        mill.ok(C::ImportMacro(named("Park", &[line])));
    }
    let all = [("Park", "G0 Z0"), ("Park (2)", "G0 Z1"), ("Park (3)", "G0 Z2")];
    assert_eq!(stored(&mut mill), all.map(|(name, line)| named(name, &[line])));
}

#[test]
fn a_damaged_file_is_named_and_never_overwritten() {
    let mut mill = Mill::new();
    mill.ok(save("Park", &["G0 Z0"], None));
    let path = mill.folder.path().join("state/macros.json");
    let whole = std::fs::read_to_string(&path).unwrap();
    for damaged in
        [&whole[..whole.len() / 2], "", &whole.replace("\"version\": 1", "\"version\": 2")]
    {
        std::fs::write(&path, damaged).unwrap();
        mill = Mill::in_folder(mill.folder);
        for command in [READ, run("Park"), save("New", &["M5"], None)] {
            assert!(mill.error(command).starts_with("the macros cannot be read"));
        }
        assert_eq!(std::fs::read_to_string(&path).unwrap(), damaged);
    }
    std::fs::write(&path, format!("\u{feff}{whole}")).unwrap();
    mill.pass(3.0);
    assert_eq!(stored(&mut mill).len(), 1);
    mill.ok(save("New", &["M5"], None));
    assert_eq!(stored(&mut mill).len(), 2);
}

#[test]
fn a_macro_keeps_the_modes_that_it_sets_only_if_it_runs_to_its_end() {
    let mut mill = Mill::new();
    mill.ok(save("Whole", &["G55 G1 X1 F100"], None));
    mill.ok(save("Broken", &["G91 G20 G56 F7", "G0 X1", "G1 Y", "G0 Z1", "G90"], None));
    mill.ok(save("Slow", &["G91 F3", "G4 P10", "G90"], None));
    mill.ok(run("Whole"));
    let modes = |mill: &Mill| {
        mill.status().modal.map(|own| (own.incremental, own.units, own.work_system, own.feed))
    };
    let before = modes(&mill);
    assert_eq!(before.map(|(_, _, system, feed)| (system, feed)), Some((2, 100.0)));

    let Answer::Failed(error) = mill.call(run("Broken")) else { panic!() };
    assert_eq!((&*error.file, error.line, &*error.text), ("Broken", 3, "G1 Y"));
    let microns = mill.position().map(|mm| (mm * 1000.0).round());
    assert_eq!((microns, modes(&mill)), ([26_400.0, 0.0, 0.0], before));

    let call = mill.send(run("Slow"));
    mill.pass(1.0);
    let routine = mill.status().routine.clone().unwrap();
    assert_eq!((routine.number, routine.running, &*routine.doing), (3, true, "G4 P10"));
    assert_eq!(mill.error(mdi("G0 X0")), "a routine is running");
    mill.ok(C::Abort);
    assert!(matches!(mill.answer(call), Answer::Cancelled(_)));
    assert_eq!(modes(&mill), before);
}

#[test]
fn a_macro_may_loop_ends_at_m2_and_steps_one_line_at_a_time() {
    let mut mill = Mill::new();
    mill.ok(save("Loop", &["G91", "o1 repeat [3]", "G0 X1", "o1 endrepeat", "M2", "G0 X9"], None));
    mill.ok(run("Loop"));
    assert_eq!(mill.position(), [3.0, 0.0, 0.0]);
    mill.ok(save("Steps", &["M0", "G0 Y1", "G0 Y2", "G0 Y3"], None));
    mill.send(run("Steps"));
    mill.pass(0.5);
    for y in [1.0, 2.0] {
        mill.ok(C::Step);
        mill.pass(0.5);
        assert_eq!(mill.position(), [3.0, y, 0.0]);
    }
}

#[test]
fn a_macro_that_fails_stops_the_machine() {
    let mut mill = Mill::new();
    mill.ok(save("Broken", &["S100 M3", "G1 Y", "M5"], None));
    mill.error(run("Broken"));
    assert_eq!(mill.world.borrow().motion.stops, 1);
}
