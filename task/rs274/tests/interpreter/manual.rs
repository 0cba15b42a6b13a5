//! Every example of the G-code reference does what it says, and every code has one.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::harness::{self, finish, interpreter, join, program};

const PAGES: [&str; 3] = [
    include_str!("../../../../docs/programmer/gcode.md"),
    include_str!("../../../../docs/programmer/gcode-m.md"),
    include_str!("../../../../docs/programmer/gcode-programming.md"),
];

fn examples() -> impl Iterator<Item = &'static str> {
    let blocks = PAGES.iter().flat_map(|page| page.split("```gcode\n").skip(1));
    blocks.map(|block| block.split_once("```").unwrap().0)
}

#[test]
fn examples_do_what_they_say() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("M100"), "").unwrap();
    fs::set_permissions(folder.path().join("M100"), fs::Permissions::from_mode(0o755)).unwrap();
    let config = harness::config_with(|config| config.user_m_folders = vec![folder.path().into()]);
    let mut claims = 0;
    for example in examples() {
        let text = format!("{}M2", example.replace(" / ", "/"));
        let outcome = finish(&mut interpreter(config.clone()), program(&text));
        let described = outcome.described();
        for (number, line) in (1..).zip(example.lines()) {
            if let Some((_, claim)) = line.split_once("; => ") {
                let done = described.iter().filter(|(line, _)| *line == number);
                assert_eq!(join(done.map(|(_, text)| text.as_str())), claim, "{line}");
                claims += 1;
            }
        }
        assert_eq!(outcome.error.is_some(), example.contains("=> error"), "{:?}", outcome.error);
    }
    assert!(claims > 100, "only {claims} claims were found");
}

#[test]
fn every_code_has_an_example() {
    let words: Vec<&str> = examples()
        .flat_map(str::lines)
        .map(|line| line.split(';').next().unwrap())
        .flat_map(str::split_whitespace)
        .collect();
    let g_codes = (0..1000).map(|tenths| kerf_types::GCode(tenths).to_string());
    for code in g_codes.chain((0..100).map(|number| format!("M{number}"))) {
        let refusal = harness::run(&code).error.map(|error| error.message).unwrap_or_default();
        let unknown = ["unknown code", "another control", "not supported"]
            .iter()
            .any(|text| refusal.contains(text));
        assert_eq!(words.contains(&code.as_str()), !unknown, "{code}: {refusal}");
    }
}
