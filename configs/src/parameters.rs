//! The parameter file: numbered parameters that outlast a restart, work offsets among them.

use std::collections::BTreeMap;
use std::path::Path;

use kerf_types::Diagnostic;

use crate::{atomic, text};

/// The highest parameter number.
pub const LAST: u16 = 5601;
const WORK_SYSTEM: u16 = 5220;
/// The X origin of G59.3, the last work system.
const LAST_ORIGIN: u16 = 5381;

/// The parameters that are saved, with lengths in machine units as programs see them.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameters {
    values: BTreeMap<u16, f64>,
}

impl Default for Parameters {
    /// The parameters that every file holds: G28, G30, G92 and the nine work systems, with G54
    /// active.
    fn default() -> Parameters {
        let origins = (0..9).flat_map(|system| 5221 + 20 * system..=5230 + 20 * system);
        let numbers = (5161..=5169).chain(5181..=5189).chain(5210..=5219).chain(origins);
        Parameters { values: numbers.map(|n| (n, 0.0)).chain([(WORK_SYSTEM, 1.0)]).collect() }
    }
}

impl Parameters {
    /// Reads the file. If neither it nor its backup exists, the defaults are returned. A damaged
    /// file is an error.
    pub fn load(path: &Path) -> Result<Parameters, Diagnostic> {
        let backup = atomic::backup_path(path);
        if atomic::is_absent(path) && atomic::is_absent(&backup) {
            return Ok(Parameters::default());
        }
        Parameters::read(path).map_err(|error| {
            let remedy = match Parameters::read(&backup) {
                Ok(_) => format!("the backup {} is sound: copy it over", backup.display()),
                Err(_) => "repair it, or delete it and any .bak to start with no offsets".into(),
            };
            let hint = [&*error.hint, &remedy].join("; ");
            error.with_hint(hint.trim_start_matches("; "))
        })
    }

    fn read(path: &Path) -> Result<Parameters, Diagnostic> {
        Parameters::parse(&text::read_unfinished(path)?).map_err(|e| e.in_file(path.display()))
    }

    /// Reads the text of a file, with or without a header.
    pub fn parse(text: &str) -> Result<Parameters, Diagnostic> {
        let mut found = BTreeMap::new();
        let mut last_row = (0, "");
        for (line, row) in (1..).zip(text.lines()).skip(header_length(text)) {
            let error = |message: String| Diagnostic::error(message).at_line(line, row);
            let body = row.trim_start();
            if body.is_empty() || body.starts_with(['#', ';', '(']) {
                continue;
            }
            let (number, value) = parse_row(body).map_err(error)?;
            // A file that was written before any work system was chosen has a 0 here, for G54.
            let value = if number == WORK_SYSTEM && value == 0.0 { 1.0 } else { value };
            if found.insert(number, value).is_some_and(|earlier| earlier != value) {
                return Err(error(format!("parameter {number} is given two values")));
            }
            if number == WORK_SYSTEM && !(value.fract() == 0.0 && (1.0..=9.0).contains(&value)) {
                return Err(error("parameter 5220 must name a work system, 1 to 9".into()));
            }
            last_row = (line, row);
        }
        if found.is_empty() {
            return Err(Diagnostic::error("the parameter file is empty"));
        }
        let unfinished = !text.ends_with('\n') && text.ends_with(last_row.1);
        if is_cut_off(&found, unfinished.then(|| text.lines().rev().take(2).collect())) {
            let error = Diagnostic::error("the parameter file is cut off");
            return Err(error.at_line(last_row.0, last_row.1));
        }
        let mut parameters = Parameters::default();
        parameters.values.extend(found);
        Ok(parameters)
    }

    /// Saves the file atomically, with a backup.
    pub fn save(&self, path: &Path) -> Result<(), Diagnostic> {
        atomic::save(path, &self.to_text())
    }

    /// The file's text, which reads back exactly.
    pub fn to_text(&self) -> String {
        let row = |(number, value): (u16, f64)| {
            let usual = format!("{value:.6}");
            // LinuxCNC reads lines of up to 255 characters.
            match usual.len() < 30 && usual.parse() == Ok(value) {
                true => format!("{number}\t{usual}\n"),
                false => format!("{number}\t{value:?}\n"),
            }
        };
        self.iter().map(row).collect()
    }

    /// The value of a parameter; `None` if the file does not hold it.
    #[inline]
    pub fn get(&self, number: u16) -> Option<f64> {
        self.values.get(&number).copied()
    }

    /// The number and value of each parameter, by rising number.
    pub fn iter(&self) -> impl Iterator<Item = (u16, f64)> {
        self.values.iter().map(|(number, value)| (*number, *value))
    }

    /// A copy with the same parameter numbers, and the value that `value` gives for each.
    pub fn with_values(&self, value: impl Fn(u16) -> f64) -> Parameters {
        Parameters { values: self.values.keys().map(|&number| (number, value(number))).collect() }
    }
}

/// How many lines come before the data: free text, which in old files ends at an empty line.
fn header_length(text: &str) -> usize {
    let is_row = |line: &&str| parse_row(line).is_ok();
    let before: Vec<&str> = text.lines().take_while(|line| !is_row(line)).collect();
    let starts_with_number =
        |line: &&&str| line.trim_start().starts_with(|c: char| c.is_ascii_digit());
    // A line that starts with a digit just above the first valid row is a damaged row, and not part
    // of the header.
    before.len() - before.iter().rev().take_while(starts_with_number).count()
}

fn parse_row(row: &str) -> Result<(u16, f64), String> {
    let mut words = row.split_whitespace();
    let number = words.next().unwrap_or_default();
    let number = (number.parse().ok())
        .filter(|number| (1..=LAST).contains(number))
        .ok_or_else(|| format!("`{number}` is not a parameter number from 1 to {LAST}"))?;
    let value = words.next().ok_or_else(|| format!("parameter {number} has no value"))?;
    let value = value.split([';', '#', '(']).next().unwrap_or_default();
    match value.parse::<f64>() {
        Ok(value) if value.is_finite() => Ok((number, value)),
        _ if value.contains(',') => Err(format!("`{value}` has a comma: write a decimal point")),
        _ => Err(format!("the value `{value}` of parameter {number} is not a number")),
    }
}

/// Whether the file looks truncated. If its last line has no line ending, `last_rows` holds that
/// line and the one before it.
fn is_cut_off(found: &BTreeMap<u16, f64>, last_rows: Option<Vec<&str>>) -> bool {
    let last = found.keys().next_back().copied().unwrap_or_default();
    // The oldest files have three axes, later ones six, and then nine with a rotation.
    let rows_of_g54 = found.range(5221..=5230).count() as u16;
    let is_whole = found.contains_key(&(LAST_ORIGIN + rows_of_g54.max(3) - 1));
    let origins = (0..9).map(|system| 5221 + 20 * system);
    let expected = [5161, 5181, 5211].into_iter().chain(origins).flat_map(|x| x..x + 3);
    // A controller writes every offset, so a file with gaps was typed by hand and may end anywhere.
    let has_no_gaps = found.contains_key(&5161)
        && expected.take_while(|&number| number <= last).all(|number| found.contains_key(&number));
    let decimals = |row: &str| {
        let value = row.split_whitespace().nth(1).unwrap_or_default();
        value.split_once('.').map_or(0, |(_, decimals)| decimals.len())
    };
    match last_rows {
        // An editor may drop the last line ending. But a controller writes six decimals, so fewer
        // in the last row show that it was cut.
        Some(rows) => {
            let is_short =
                decimals(rows[0]) < 6 && rows.get(1).is_none_or(|row| decimals(row) >= 6);
            (has_no_gaps && !is_whole) || rows[0].ends_with('.') || is_short
        }
        None => has_no_gaps && !is_whole && found.contains_key(&5166),
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use proptest::prelude::*;

    use super::*;
    use crate::tools::tests::seeded;

    fn offset_by(value: f64) -> Parameters {
        Parameters::default().with_values(|number| if number == WORK_SYSTEM { 2.0 } else { value })
    }

    #[test]
    fn a_header_comments_and_missing_entries_are_allowed() {
        let parameters =
            Parameters::parse("Number Value\n\n100 7 mine\n5221\t-1.5 ; G54 X\n").unwrap();
        assert_eq!(
            [100, 101, 5220, 5221].map(|n| parameters.get(n)),
            [Some(7.0), None, Some(1.0), Some(-1.5)]
        );
        assert!(parameters.to_text().starts_with("100\t7.000000\n5161\t0.000000\n"));
    }

    #[test]
    fn a_typed_file_needs_no_last_line_ending() {
        assert_eq!(Parameters::parse("5222 1.25\n5221 10").unwrap().get(5221), Some(10.0));
        assert!(Parameters::parse("5220 1.000000\n5221 10").is_err());
    }

    #[test]
    fn a_bad_row_is_an_error() {
        for row in ["5221", "5221 1,5", "5221 nan", "9999 1", "5220 10", "100 2", "x 1"] {
            assert_eq!(Parameters::parse(&format!("100 1\n{row}\n")).unwrap_err().line, 2, "{row}");
        }
        assert_eq!(Parameters::parse("5221 1,5\n5222 1\n").unwrap_err().line, 1);
    }

    #[test]
    fn a_file_cut_off_anywhere_is_never_read_as_zeros() {
        let whole = offset_by(12.5);
        let text = whole.to_text();
        // The first few rows alone cannot be told from a file that was typed.
        let first_rows = text.find("5166").unwrap();
        for length in 0..text.len() {
            let typed = length <= first_rows && text[..length].ends_with('\n');
            let read = Parameters::parse(&text[..length]);
            assert!(typed || read.is_err() || read.as_ref() == Ok(&whole), "{}", &text[..length]);
        }
        assert_eq!(Parameters::parse(text.trim_end()), Ok(whole));
    }

    #[test]
    fn the_backup_is_offered_for_a_damaged_or_lost_file() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("mill.var");
        assert_eq!(Parameters::load(&path), Ok(Parameters::default()));
        for value in [1.0, 2.0, 2.0] {
            offset_by(value).save(&path).unwrap();
        }
        assert_eq!(Parameters::load(&path), Ok(offset_by(2.0)));
        assert_eq!(Parameters::load(&atomic::backup_path(&path)), Ok(offset_by(1.0)));
        for damaged in ["", "5161\t0.00", "\0\0\0\0"] {
            fs::write(&path, damaged).unwrap();
            assert!(Parameters::load(&path).unwrap_err().hint.contains("mill.var.bak is sound"));
        }
        fs::remove_file(&path).unwrap();
        assert!(Parameters::load(&path).unwrap_err().hint.contains("mill.var.bak is sound"));
    }

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn every_value_reads_back_exactly(value in prop_oneof![prop::num::f64::NORMAL, -1e3..1e3]) {
            prop_assert_eq!(Parameters::parse(&offset_by(value).to_text()), Ok(offset_by(value)));
        }
    }
}
