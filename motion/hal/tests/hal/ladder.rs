//! The ladder PLC. `tests/peer/compare_ladder.py` compares it with ClassicLadder itself.

use kerf_hal::{AlarmEffect, NoHost};
use kerf_types::hal::ElementKind;

use crate::harness::Harness;

/// Builds a ladder file. Each rung is rows of `code/variable code/number` cells. `|` before a cell
/// links it upwards, and `~` fills its row with wires. `more` adds files, as `name: line; line`.
fn file(rungs: &[&[&str]], more: &[&str]) -> String {
    let mut text = "_FILES_CLASSICLADDER\n".to_owned();
    let mut add =
        |name: &str, body: String| text += &format!("_FILE-{name}\n{body}\n_/FILE-{name}\n");
    for (number, rows) in rungs.iter().enumerate() {
        let row = |row: &&str| {
            let wires = "9 ".repeat(11 - row.split(' ').count().min(11));
            let cell = |cell: &str| {
                let (code, variable) = cell
                    .trim_start_matches('|')
                    .split_once('/')
                    .unwrap_or((cell.trim_start_matches('|'), "0/0"));
                format!("{code}-{}-{variable}", u8::from(cell.starts_with('|')))
            };
            let row = row.replace('~', &wires);
            let cells = row.split_whitespace().chain(std::iter::repeat("0")).take(10);
            cells.map(cell).collect::<Vec<_>>().join(" , ")
        };
        let rows: Vec<String> = rows.iter().map(row).collect();
        add(
            &format!("rung_{number}.csv"),
            format!("#LABEL=r{number}\n#NEXTRUNG={}\n{}", number + 1, rows.join("\n")),
        );
    }
    add("sections.csv", format!("000,0,-1,0,{},0", rungs.len() - 1));
    for (name, body) in more.iter().map(|more| more.split_once(": ").unwrap()) {
        add(name, body.replace("; ", "\n"));
    }
    text + "_/FILES_CLASSICLADDER\n"
}

fn load(harness: &mut Harness, text: &str, options: &str) -> Result<(), String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("test.clp");
    std::fs::write(&path, text).unwrap();
    let line = format!("loadusr -w classicladder --nogui {options} {}", path.display());
    harness.shell.execute(&line, &mut NoHost).map(drop).map_err(|error| error.to_string())
}

fn empty() -> Harness {
    Harness::new("loadrt classicladder_rt; addf classicladder.0.refresh slow")
}

fn plc(rungs: &[&[&str]], more: &[&str]) -> Harness {
    let mut harness = empty();
    load(&mut harness, &file(rungs, more), "").unwrap();
    harness
}

/// Sets the first inputs from a text such as `10`, runs scans, and returns the first three outputs
/// in the same form.
fn scan(harness: &mut Harness, inputs: &str, scans: usize) -> String {
    for (number, bit) in inputs.chars().enumerate() {
        harness.pin(&format!("classicladder.0.in-{number:02}")).set(f64::from(bit == '1'));
    }
    harness.run_cycles(scans);
    (0..3)
        .map(|number| harness.get(&format!("classicladder.0.out-{number:02}")).to_string())
        .collect()
}

#[track_caller]
fn play(harness: &mut Harness, steps: &[(&str, usize, &str)]) {
    for (step, (inputs, scans, outputs)) in steps.iter().enumerate() {
        assert_eq!(scan(harness, inputs, *scans), *outputs, "step {step}");
    }
}

#[test]
fn a_relay_holds_itself_and_edges_last_one_scan() {
    let mut harness = plc(
        &[&["1/50/0 2/50/1 ~ 50/60/0", "1/60/0 |0", "3/60/0 ~ 50/60/1", "4/60/0 ~ 51/60/2"]],
        &[],
    );
    play(&mut harness, &[("00", 1, "001"), ("10", 1, "101"), ("00", 1, "111"), ("00", 1, "101")]);
    play(&mut harness, &[("01", 1, "001"), ("00", 1, "000"), ("00", 1, "001")]);
}

#[test]
fn set_and_reset_latch_and_the_last_one_wins() {
    let mut harness = plc(&[&["1/50/0 ~ 52/60/0", "1/50/1 ~ 53/60/0"]], &[]);
    play(&mut harness, &[("10", 1, "100"), ("00", 5, "100"), ("11", 1, "000"), ("00", 1, "000")]);
}

#[test]
fn timers_count_their_presets() {
    let mut old = plc(
        &[&["1/50/0 99 10/0/0 ~ 50/60/0", "1/50/1 99 99 ~ 50/60/1", "1/50/0 99 11/0/0 ~ 50/60/2"]],
        &["timers.csv: 2,3", "monostables.csv: 2,2"],
    );
    play(
        &mut old,
        &[
            ("11", 200, "011"),
            ("10", 500, "010"),
            ("11", 100, "010"),
            ("11", 1, "100"),
            ("01", 1, "000"),
        ],
    );
    let rows = [
        "1/50/0 99 13/0/0 ~ 50/60/0",
        "0",
        "1/50/0 99 13/0/1 ~ 50/60/1",
        "0",
        "1/50/0 99 13/0/2 ~ 50/60/2",
    ];
    let mut iec = plc(&[&rows], &["timers_iec.csv: 2,3,0; 1,1,1; 2,2,2"]);
    play(
        &mut iec,
        &[("0", 5, "000"), ("1", 200, "011"), ("1", 1, "010"), ("1", 99, "010"), ("1", 1, "110")],
    );
    play(&mut iec, &[("0", 1000, "010"), ("0", 1, "000")]);
}

#[test]
fn a_counter_counts_edges_and_goes_round() {
    let rows = [
        "1/50/0 99 12/0/0 ~ 50/60/0",
        "1/50/1 99 99 ~ 50/60/1",
        "1/50/2 99 99 ~ 50/60/2",
        "1/50/3",
    ];
    let mut harness = plc(&[&rows], &["counters.csv: 2"]);
    play(
        &mut harness,
        &[("0001", 3, "100"), ("0010", 3, "001"), ("0000", 1, "001"), ("0010", 1, "000")],
    );
    play(
        &mut harness,
        &[("0000", 1, "000"), ("0010", 1, "010"), ("1000", 1, "000"), ("0100", 1, "010")],
    );
}

#[test]
fn expressions_bind_as_in_classicladder_and_never_fail_in_a_scan() {
    for (text, value) in [
        ("2+3*4-@270/0@", 7),
        ("(@270/0@-1)&3|8", 10),
        ("MAXI(1,@270/0@,3)+MINI(4,-2)+ABS(-5)+MOY(1,4)", 12),
        ("$1F%@270/0@+!0", 4),
        ("@200/0[270/0]@+1", 1),
        ("2*3^2", 162),
        ("5/(@270/0@-7)", 0),
        ("$7FFFFFFF+1", i32::MIN),
        ("$80000000/-1", i32::MIN),
    ] {
        let expressions = format!(
            "arithmetic_expressions.csv: 0000,@280/0@={text}; 0001,@280/0@&$FF={}",
            value & 0xff
        );
        let mut harness = plc(&[&["~ 99 99 60/0/0"], &["99 99 20/0/1 ~ 50/60/0"]], &[&expressions]);
        harness.pin("classicladder.0.s32in-00").set(7.0);
        assert_eq!(
            (scan(&mut harness, "", 1), harness.get("classicladder.0.s32out-00")),
            ("100".into(), value.into()),
            "{text}"
        );
    }
}

#[test]
fn jumps_skip_rungs_and_calls_come_back() {
    let rungs: [&[&str]; 4] = [
        &["1/50/0 ~ 54/0/2"],
        &["1/50/2 ~ 50/60/0"],
        &["1/50/1 ~ 55/0/3", "1/50/2 ~ 50/60/2"],
        &["1/50/2 ~ 50/60/1"],
    ];
    let mut harness = plc(&rungs, &["sections.csv: 000,0,-1,0,2,0; 001,0,3,3,3,0"]);
    play(
        &mut harness,
        &[("101", 1, "001"), ("001", 1, "101"), ("011", 1, "111"), ("100", 30, "110")],
    );
    let scanned: Vec<bool> =
        harness.shell.hal.ladder_state().rungs.iter().map(|rung| rung.scanned).collect();
    assert_eq!(scanned, [true, false, true, false]);
}

#[test]
fn an_endless_loop_turns_the_outputs_off_and_stops_the_job() {
    for (endless, sections) in
        [("54/0/1", "000,0,-1,0,1,0"), ("55/0/0", "000,0,-1,0,1,0; 001,0,0,1,1,0")]
    {
        let looping = format!("1/50/0 ~ {endless}");
        let mut harness =
            plc(&[&["~ 50/60/0"], &[&looping]], &[&format!("sections.csv: {sections}")]);
        let alarms = harness.shell.hal.add("watcher", |builder| Ok(builder.alarms())).unwrap();
        play(&mut harness, &[("0", 1, "100"), ("1", 1, "000"), ("0", 5, "000")]);
        assert!(alarms.standing(AlarmEffect::StopsJob).unwrap().contains("endless"));
        assert!(!harness.shell.hal.ladder_state().running);
        load(&mut harness, &file(&[&["~ 50/60/1"]], &[]), "").unwrap();
        assert_eq!(
            (scan(&mut harness, "", 1), alarms.standing(AlarmEffect::StopsJob)),
            ("010".into(), None)
        );
    }
}

#[test]
fn the_screen_gets_names_wires_and_power() {
    let more = ["symbols.csv: %I0,start,; %TM1,wait,", "timers_iec.csv: 1,0,0; 2,5,1"];
    let mut harness = plc(&[&["1/50/0 99 13/0/1 ~ 50/60/0", "2/15/1 |99"]], &more);
    harness.run_script("net button classicladder.0.in-00");
    scan(&mut harness, "1", 1);
    let (ladder, state) = (harness.shell.hal.ladder(), harness.shell.hal.ladder_state());
    let (rung, seen) = (&ladder.sections[0].rungs[0], &state.rungs[0]);
    let named = rung.elements.iter().filter(|element| !element.text.is_empty());
    let named: Vec<_> = named
        .map(|each| (each.kind, &*each.text, each.symbol.as_deref(), each.signal.as_deref()))
        .collect();
    let expected = [
        (ElementKind::Contact, "%I0", Some("start"), Some("button")),
        (ElementKind::InvertedContact, "%TM1.Q", Some("wait.Q"), None),
        (ElementKind::OffDelay, "%TM1", Some("wait"), None),
        (ElementKind::Coil, "%Q0", None, None),
    ];
    assert_eq!((&named[..], &rung.links[..]), (&expected[..], &[[1, 1]][..]));
    assert_eq!((seen.powered[1], seen.powered[9], seen.elements[2].preset), (0b11, 1, 5));
}

#[test]
fn what_cannot_be_run_is_refused_by_name_and_the_old_program_stays() {
    let good = file(&[&["~ 50/60/0"]], &[]);
    let one = |row: &str, more: &str| file(&[&[row]], &[more]);
    let formula =
        |text: &str| one("99 99 20/0/0", &format!("arithmetic_expressions.csv: 0000,{text}"));
    let mut harness = plc(&[&["~ 50/60/1"]], &[]);
    for (text, options, cause) in [
        (good.clone(), "--modmaster", "only from a machine"),
        (
            one("9", "sections.csv: #NAME000=Steps; 000,1,-1,0,0,0"),
            "",
            "`Steps` is a sequential chart",
        ),
        (one("1/30/4", "a: b"), "", "%X4 is a step"),
        (one("1/50/15", "a: b"), "", "numPhysInputs=16"),
        (one("~ 54/0/7", "a: b"), "", "rung 7"),
        (one("~ 55/0/2", "a: b"), "", "SR2"),
        (one("10/0/0", "a: b"), "", "past the edge"),
        (one("7", "a: b"), "", "code 7"),
        (one("9", "timers.csv: 5,1"), "", "time base"),
        (one("9", "sections.csv: 000,0,-1,0,9,0"), "", "needs rung 1"),
        (formula("@200/0@+1"), "", "lacks =, <>"),
        (formula("1=(2"), "", "lacks `)`"),
        (formula(&"(".repeat(5000)), "", "200 characters"),
        (good.replace("_/FILES_CLASSICLADDER", ""), "", "cut short"),
        ("G0 X1".to_owned(), "", "not a ClassicLadder file"),
    ] {
        let error = load(&mut harness, &text, options).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
    assert_eq!(scan(&mut harness, "", 1), "010");
    load(&mut harness, &format!("\u{feff}{}", good.replace('\n', "\r\n")), "").unwrap();
    assert_eq!(scan(&mut harness, "", 1), "100");
}

#[test]
fn no_damage_to_a_file_makes_it_panic() {
    let whole = include_str!("../../../../configs/machines/mill/carousel.clp");
    let (mut harness, mut loaded) = (empty(), 0);
    for (at, with) in
        (0..whole.len()).step_by(23).zip(["", "9", "-", "99999", ",", "\n", "@"].iter().cycle())
    {
        let damaged = format!("{}{with}{}", &whole[..at], &whole[at + 1..]);
        loaded += usize::from(load(&mut harness, &damaged, "").is_ok());
        scan(&mut harness, "11101101", 2);
    }
    assert!(loaded > 10);
}
