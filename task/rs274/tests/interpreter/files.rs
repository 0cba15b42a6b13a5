//! Programs as people save them, and the other files that programs use.

use std::fs;
use std::path::Path;

use kerf_configs::ini::Ini;
use kerf_rs274::{Canon, Config, Interpreter, Log, LogFiles, Program};
use kerf_types::{Axis, Dialect, LengthUnit};

use crate::harness::{Outcome, config, config_with, finish, interpreter, run_on};

const CLEAN: &str = "G21 G0 X1 Y2\nG1 Z-1 F100\nG2 X3 I1\nM2\n";

fn run_bytes(bytes: &[u8]) -> Outcome {
    finish(&mut interpreter(config()), Program::from_bytes("part.ngc", bytes.into()).unwrap())
}

#[track_caller]
fn moves_as_clean(bytes: impl AsRef<[u8]>, warning: Option<&str>) {
    let outcome = run_bytes(bytes.as_ref());
    assert_eq!(outcome.error, None);
    assert_eq!(outcome.moves(), run_bytes(CLEAN.as_bytes()).moves());
    let warnings: Vec<_> = outcome.warnings().into_iter().map(|warning| warning.message).collect();
    assert_eq!(warnings.len(), warning.iter().len(), "{warnings:?}");
    assert!(warning.is_none_or(|text| warnings[0].contains(text)), "{warnings:?}");
}

#[test]
fn any_encoding() {
    let commented = format!("(Fräser 刀具)\n{CLEAN}");
    let marked = format!("\u{feff}{commented}");
    moves_as_clean(&marked, None);
    for text in [&commented, &marked] {
        moves_as_clean(text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(), None);
        moves_as_clean(text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>(), None);
    }
    // Latin-1 with a no-break space, then Shift JIS.
    moves_as_clean(
        [b"(\xd8 6)\xa0\n(\x8d\x48\x8b\xef\x95\x5c)\n", CLEAN.as_bytes()].concat(),
        None,
    );
    moves_as_clean(CLEAN.replace(' ', "\u{a0}"), None);
}

#[test]
fn any_line_ending_and_tape_padding() {
    for ending in ["\r\n", "\r", "\r\r\n", ";\n", " ;\r\n"] {
        moves_as_clean(CLEAN.replace('\n', ending), None);
    }
    moves_as_clean(CLEAN.trim_end(), None);
    moves_as_clean(format!("{}\x1a", CLEAN.trim_end()), None);
    moves_as_clean(
        format!("{0}\x12%\n{1}%\x14{0}", "\0".repeat(200), CLEAN.replace("M2\n", "")),
        None,
    );
}

#[test]
fn any_header() {
    for header in ["O1234 (NAME)", ":1234", "%NAME", "(made today)\n%", "%\nO0001\n", "%"] {
        moves_as_clean(format!("{header}\n{CLEAN}"), None);
    }
    moves_as_clean(CLEAN.replace("M2", "%"), None);
    moves_as_clean(format!("%\n{}G0 X99", CLEAN.replace("M2", "%")), None);
}

#[test]
fn long_numbers_and_comments() {
    moves_as_clean(
        format!("N123456789012345678901234 ({})\nN10.5 {CLEAN}", "long ".repeat(60)),
        None,
    );
    moves_as_clean(
        CLEAN.replace("X1", "X1.00000000000000").replace("Y2", "Y0002.000000000000000000"),
        None,
    );
}

#[test]
fn doubtful_forms_run_with_a_warning() {
    moves_as_clean(format!("(Contour (2))\n{CLEAN}"), Some("parentheses"));
    moves_as_clean(CLEAN.replace("I1", "I1 K0"), Some("K has no meaning"));
    moves_as_clean(CLEAN.replace("M2\n", ""), Some("no M2"));
    moves_as_clean(format!("%\n{}", CLEAN.replace("M2\n", "")), Some("no M2"));
    moves_as_clean(format!("G4 P2000\n{CLEAN}"), Some("2000 seconds"));
    let circle = |lead: &str| run_bytes(format!("F1 G1 X{lead}\nG2 X{lead} Y0 J5\nM2").as_bytes());
    assert!(circle("0.002").warnings()[0].message.contains("full circle"));
    assert_eq!(circle("3").warnings(), []);
}

#[test]
fn a_file_that_just_stops_leaves_the_spindle_off() {
    assert_eq!(run_bytes(b"M3 M8").text(), "M3, flood on, M5, flood off");
}

#[test]
fn a_warning_is_given_once_for_a_line_and_not_without_end() {
    assert_eq!(run_bytes(b"o1 repeat [9]\n(a(b))\no1 endrepeat\nM2").warnings().len(), 1);
    assert_eq!(run_bytes(format!("{}M2", "(a(b))\n".repeat(500)).as_bytes()).warnings().len(), 20);
}

#[test]
fn a_loop_may_span_more_than_the_read_buffer() {
    let padding = format!("({})\n", "x".repeat(998)).repeat(700);
    let text = format!("o1 repeat [2]\nG91 G0 X1\n{padding}G0 Y1\no1 endrepeat\nM2");
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), &utf16] {
        assert_eq!(run_bytes(bytes).text(), "rapid X1, rapid Y1, rapid X2, rapid Y2, M5");
    }
}

#[test]
fn subroutine_files_are_found_in_order_and_named_in_commands_and_errors() {
    let (first, second) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let write = |folder: &Path, name, text: &str| fs::write(folder.join(name), text).unwrap();
    write(first.path(), "up.ngc", "%\n(lift)\no<up> sub\nG0 Z#1\no<up> endsub\nM2\n%");
    write(second.path(), "up.ngc", "o<up> sub\nG0 Z99\no<up> endsub");
    write(second.path(), "7.ngc", "O7\nG0 Q1\nM99");
    let subroutine_folders = vec![first.path().into(), second.path().into()];
    let mut machine =
        interpreter(config_with(|config| config.subroutine_folders = subroutine_folders));
    let outcome = run_on(&mut machine, "o<UP> call [1] / G0 X1 / o<up> call [2] / M98 P7");
    assert!(outcome.text().starts_with("rapid Z1, rapid X1, rapid Z2, error"));
    let [called, own, ..] = &outcome.commands[..] else { panic!() };
    assert!(called.file.as_ref().unwrap().ends_with("up.ngc") && called.line == 4);
    assert_eq!((&own.file, own.line), (&None, 2));
    assert!(outcome.error.unwrap().summary().contains("7.ngc:2:4"));

    let outside = format!("o<../{}/up> call", second.path().file_name().unwrap().display());
    assert!(run_on(&mut machine, &outside).text().starts_with("error: there is no subroutine"));
}

#[test]
fn logs_stay_in_the_log_folder() {
    let folder = tempfile::tempdir().unwrap();
    let log_folder = folder.path().join("logs");
    let mut machine = interpreter(config_with(|config| config.log_folder = log_folder.clone()));
    let lines = "(LOG,lost) / (LOGOPEN,../a.txt) / (LOG,one) / (LOGAPPEND,/etc/a.txt) / (LOG,two) / (LOGCLOSE)";
    let outcome = run_on(&mut machine, lines);
    assert!(!log_folder.exists(), "the interpreter itself writes nothing");
    let mut files = LogFiles::default();
    for command in &outcome.commands {
        if let Canon::Log(log) = &command.canon {
            files.apply(log).unwrap();
        }
    }
    assert_eq!(fs::read_to_string(log_folder.join("a.txt")).unwrap(), "one\ntwo\n");
    assert_eq!((outcome.warnings().len(), fs::read_dir(folder.path()).unwrap().count()), (2, 1));
    assert!(run_on(&mut machine, "(PROBEOPEN ..)").error.is_some());

    std::os::unix::fs::symlink(folder.path().join("elsewhere"), log_folder.join("link")).unwrap();
    assert!(files.apply(&Log::OpenProbe(log_folder.join("link"))).is_err());
    assert!(!folder.path().join("elsewhere").exists());
}

fn from_ini(text: &str) -> Result<Config, kerf_types::Diagnostic> {
    Config::from_ini(&Ini::parse(Path::new("/mill/mill.ini"), text)?)
}

#[test]
fn the_ini_file_sets_the_interpreter_up() {
    let config = from_ini(
        "[DISPLAY]\nPROGRAM_PREFIX = parts\n[RS274NGC]\nSUBROUTINE_PATH = a:/b\n\
         [TRAJ]\nCOORDINATES = X Z C\nLINEAR_UNITS = inch ; imperial\n[AXIS_C]\nWRAPPED_ROTARY = 1\n\
         [EMCIO]\nTOOL_CHANGE_POSITION = 1 0 2\nTOOL_CHANGE_QUILL_UP = 1\n[Setup]\nXPos = 1.5",
    )
    .unwrap();
    assert_eq!(
        config.subroutine_folders,
        ["/mill/parts", "/mill/a", "/b", "/mill/"].map(Path::new)
    );
    assert_eq!((config.units.length, config.dialect), (LengthUnit::Inch, Dialect::LinuxCnc));
    assert!(config.wrapped[Axis::C.index()] && !config.axes[Axis::Y.index()]);
    assert_eq!(
        run_on(&mut interpreter(config), "G0 X#<_ini[setup]xpos> Z-1 / T1 M6").text(),
        "rapid X38.1 Z-25.4, select 1, M5, rapid Z0, rapid X25.4 Z50.8, change to 1"
    );
}

#[test]
fn a_new_m_code_calls_its_subroutine_with_its_words() {
    let remaps = "[RS274NGC]\nREMAP = M400 modalgroup=10 argspec=Pq ngc=Named\nREMAP=m12 argspec=@rP> ngc=placed";
    let subroutines = "o<named> sub / G0 X#<p> Y[EXISTS[#<q>]] / o<named> endsub / \
        o<placed> sub / G0 X#1 Y#2 / o<placed> endsub";
    let does = |lines: &str| {
        run_on(&mut interpreter(from_ini(remaps).unwrap()), &format!("{subroutines} / {lines}"))
            .text()
    };
    assert_eq!(
        does("M400 P3 / M400 P4 Q0 / M12 P6 R5 F60 / G0 Z1"),
        "rapid X3, rapid X4 Y1, rapid X5 Y6, rapid Z1"
    );
    let levels = "o<named> sub / G0 X#<_remap_level> / o<named> endsub / G0 Y#<_remap_level> X9";
    let mut machine = interpreter(from_ini(remaps).unwrap());
    assert_eq!(run_on(&mut machine, &format!("{levels} / M400 P1")).text(), "rapid X9, rapid X1");
    assert_eq!(does("G0 Z1 M400 P2"), "rapid X2, rapid Z1");
    for (line, cause) in [
        ("M400 Q1", "M400 needs the word P"),
        ("M12 P1", "M12 needs a feed"),
        ("M401", "unknown code M401"),
    ] {
        assert_eq!(does(line), format!("error: {cause}"));
    }
    for remap in ["M2 ngc=a", "G1 ngc=a", "M400 python=a", "M400 modalgroup=77 ngc=a", "M400"] {
        assert!(
            from_ini(&format!("[RS274NGC]\nREMAP = {remap}"))
                .unwrap_err()
                .message
                .contains("REMAP")
        );
    }
}

#[test]
fn the_ini_file_chooses_the_dialect() {
    assert_eq!(from_ini("[AXIS_0]\nTYPE = LINEAR").unwrap().dialect, Dialect::LinuxCnc);
    assert_eq!(from_ini("[RS274NGC]\nDIALECT = nist").unwrap().dialect, Dialect::Nist);
}

#[test]
fn saved_offsets_apply_at_the_next_start() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("mill.var");
    let mut config = config_with(|config| config.parameter_file = Some(path.clone()));
    let mut machine = Interpreter::load(config.clone()).unwrap();
    run_on(&mut machine, "G10 L2 P3 X10 R90 / G56 / G52 X1");
    machine.parameters().save(&path).unwrap();
    let start = |config| run_on(&mut Interpreter::load(config).unwrap(), "G0 X1 Y0").text();
    assert_eq!(start(config.clone()), "rapid X10 Y2");
    config.forget_g92 = true;
    assert_eq!(start(config), "rapid X10 Y1");
}
