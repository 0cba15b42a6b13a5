//! The parameter file: numbered parameters that outlast a restart, work offsets among them.

use std::collections::BTreeMap;
use std::path::Path;

use kerf_types::Diagnostic;

use crate::{atomic, text};

/// The highest parameter number.
pub const LAST: u16 = 5601;
const WORK_SYSTEM: u16 = 5220;
/// The Z origin of G59.3, which every version's file holds near its end.
const LAST_ORIGIN: u16 = 5383;

/// The parameters that are saved, with lengths in machine units as programs see them.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameters {
    values: BTreeMap<u16, f64>,
}

impl Default for Parameters {
    /// Those that every file holds: G28, G30, G92 and the nine work systems, with G54 active.
    fn default() -> Parameters {
        let origins = (0..9).flat_map(|system| 5221 + 20 * system..=5230 + 20 * system);
        let numbers = (5161..=5169).chain(5181..=5189).chain(5210..=5219).chain(origins);
        Parameters { values: numbers.map(|n| (n, 0.0)).chain([(WORK_SYSTEM, 1.0)]).collect() }
    }
}

impl Parameters {
    /// Reads the file. One that has never been saved gives the defaults; a damaged one is an error.
    pub fn load(path: &Path) -> Result<Parameters, Diagnostic> {
        let backup = atomic::backup_path(path);
        if !path.is_symlink() && path.try_exists().is_ok_and(|exists| !exists) && !backup.exists() {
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
        // A whole file may lack its last line ending, but then it has every work system.
        let unfinished = !text.ends_with('\n') && text.ends_with(last_row.1);
        if !found.contains_key(&LAST_ORIGIN) && (unfinished || is_start_of_whole_file(&found)) {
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

    /// The value of a parameter, if it is one of those saved.
    #[inline]
    pub fn get(&self, number: u16) -> Option<f64> {
        self.values.get(&number).copied()
    }

    /// Numbers and values, in rising order.
    pub fn iter(&self) -> impl Iterator<Item = (u16, f64)> {
        self.values.iter().map(|(number, value)| (*number, *value))
    }

    /// The same parameters with new values.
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
    // What looks like a row just above the first good one is a bad row, and no header.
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

/// Whether the rows are those that a controller writes first, rather than a few typed by hand.
fn is_start_of_whole_file(found: &BTreeMap<u16, f64>) -> bool {
    let last = found.keys().next_back().copied().unwrap_or_default();
    let origins = (0..9).map(|system| 5221 + 20 * system);
    let firsts = [5161, 5181, 5211].into_iter().chain(origins);
    let mut expected = firsts.flat_map(|x| x..x + 3).take_while(|&number| number <= last);
    found.contains_key(&5166) && expected.all(|number| found.contains_key(&number))
}
