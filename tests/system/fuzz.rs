//! A short run of each fuzz target, on seeded mutations of the project's own sample files.

use std::fs;
use std::panic::catch_unwind;

use crate::dice::{Dice, for_each_seed};
use crate::promises::file;

const SEEDS: u64 = 8;
const INPUTS_PER_SEED: usize = 500;

/// Numbers at the edges of their types, punctuation, and bytes that are not plain text.
#[rustfmt::skip]
const AWKWARD: [&[u8]; 24] = [
    b"0", b"-", b".", b"1e308", b"1e-320", b"nan", b"inf", b"4294967296", b"99999999999999999999",
    b"[", b"]", b"(", b"#", b"=", b";", b"\\\n", b" ", b"\n", b"\r",
    b"\0", b"\xff", b"\xef\xbb\xbf", b"\xff\xfe", "\u{d8}".as_bytes(),
];

/// The files of the sample machines that have this extension, in a fixed order.
fn machine_files(extension: &str) -> Vec<Vec<u8>> {
    let list = |folder| fs::read_dir(folder).into_iter().flatten().map(|item| item.unwrap().path());
    let mut paths: Vec<_> = list(file("configs/machines")).flat_map(list).collect();
    paths.retain(|path| path.extension().is_some_and(|own| own == extension));
    paths.sort();
    paths.into_iter().map(|path| fs::read(path).unwrap()).collect()
}

/// The examples of the manual's G-code pages, which between them use every code.
fn programs() -> Vec<Vec<u8>> {
    let pages = [
        "docs/programmer/gcode.md",
        "docs/programmer/gcode-m.md",
        "docs/programmer/gcode-programming.md",
    ];
    let text = pages.map(|page| fs::read_to_string(file(page)).unwrap()).concat();
    let examples = text.split("```gcode\n").skip(1).filter_map(|rest| rest.split("```").next());
    examples.map(Vec::from).collect()
}

fn below(dice: &mut Dice, end: usize) -> usize {
    (dice.unit() * end as f64) as usize
}

/// Makes one to four changes, each of which replaces a few bytes, or none, with something else.
fn mutate(dice: &mut Dice, samples: &[Vec<u8>], words: &[&str]) -> Vec<u8> {
    let mut input = dice.pick(samples);
    for _ in 0..=below(dice, 4) {
        let start = below(dice, input.len() + 1);
        let end = input.len().min(start + dice.pick(&[0, 0, 1, 1, 3, 12]));
        let new = match below(dice, 6) {
            0 => Vec::new(),
            1 => vec![below(dice, 256) as u8],
            2 => vec![dice.pick(b"0123456789")],
            3 => dice.pick(words).into(),
            4 => dice.pick(&AWKWARD).into(),
            _ => {
                let other = dice.pick(samples);
                dice.pick(&other.split_inclusive(|&byte| byte == b'\n').collect::<Vec<_>>()).into()
            }
        };
        input.splice(start..end, new);
    }
    input
}

/// Gives the target one seed's inputs, each after `header` random bytes.
fn fuzz(seed: u64, target: fn(&[u8]) -> bool, samples: &[Vec<u8>], header: usize) {
    let dictionary = fs::read_to_string(file("tests/fuzz/words.dict")).unwrap();
    let words: Vec<&str> =
        dictionary.lines().filter_map(|line| line.strip_prefix('"')?.strip_suffix('"')).collect();
    let (mut dice, mut accepted) = (Dice::new(seed, 0), 0);
    for _ in 0..INPUTS_PER_SEED {
        let mut input: Vec<u8> = (0..header).map(|_| below(&mut dice, 256) as u8).collect();
        input.extend(mutate(&mut dice, samples, &words));
        let Ok(is_accepted) = catch_unwind(|| target(&input)) else {
            panic!("the input was b\"{}\"", input.escape_ascii());
        };
        accepted += usize::from(is_accepted);
    }
    // A target checks little of an input that the parser refuses.
    assert!(accepted >= INPUTS_PER_SEED / 20, "only {accepted} inputs were accepted");
}

#[test]
fn a_damaged_program_gives_an_error_or_finite_moves() {
    for_each_seed(SEEDS, |seed| fuzz(seed, kerf_fuzz::gcode, &programs(), 1));
}

#[test]
fn a_damaged_ini_gives_an_error_or_finite_numbers() {
    for_each_seed(SEEDS, |seed| fuzz(seed, kerf_fuzz::ini, &machine_files("ini"), 0));
}

#[test]
fn a_damaged_tool_table_is_refused_or_survives_saving() {
    for_each_seed(SEEDS, |seed| fuzz(seed, kerf_fuzz::tools, &machine_files("tbl"), 0));
}

#[test]
fn a_damaged_component_is_refused_or_gives_pins() {
    const ARRAYS: &[u8] = b"component setter;\npin in bit in-##[8 : personality & 7] = 1 if (personality >> 3) == 0 r\"\"\"a\"\"\";\nvariable int *a[2] = 0;\n;;\n";
    for_each_seed(SEEDS, |seed| {
        fuzz(seed, kerf_fuzz::comp, &[machine_files("comp"), vec![ARRAYS.to_vec()]].concat(), 0)
    });
}

#[test]
fn a_damaged_parameter_file_is_refused_or_survives_saving() {
    for_each_seed(SEEDS, |seed| {
        let sample = fs::read(file("tests/system/released/files-1/mill.var")).unwrap();
        fuzz(seed, kerf_fuzz::parameters, &[sample], 0)
    });
}

#[test]
fn damaged_text_reads_the_same_whole_and_by_lines() {
    for_each_seed(SEEDS, |seed| fuzz(seed, kerf_fuzz::text, &programs(), 0));
}
