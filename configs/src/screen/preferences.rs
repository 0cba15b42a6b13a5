//! The files in which LinuxCNC's screens save their settings. Python's `configparser` writes them.

use std::path::{Path, PathBuf};

use kerf_types::Diagnostic;

use crate::ini::Ini;
use crate::{atomic, text};

/// Where one setting is saved.
#[derive(Clone, Debug, PartialEq)]
pub struct Preference {
    path: PathBuf,
    section: String,
    key: String,
    is_bit: bool,
    /// The saved value, if the file has one.
    pub value: Option<f64>,
    /// The value is restored even if the pin is wired, and so may start something.
    pub applies_if_wired: bool,
}

/// A preference file, as it was read.
pub(super) struct Preferences {
    path: PathBuf,
    text: String,
}

/// A line of the form `key = value`.
struct Row<'a> {
    /// The line's index, from 0.
    at: usize,
    section: &'a str,
    key: &'a str,
    value: &'a str,
}

fn section_name(line: &str) -> Option<&str> {
    Some(line.trim().strip_prefix('[')?.split_once(']')?.0)
}

impl Preferences {
    /// A file that does not exist has no settings.
    pub fn read(path: PathBuf) -> Result<Preferences, Diagnostic> {
        let text = if atomic::is_absent(&path) { String::new() } else { text::read(&path)? };
        Ok(Preferences { path, text })
    }

    /// The file that `[DISPLAY]PREFERENCE_FILE_PATH` names, or else the one named `usual`.
    ///
    /// A file of that name in the machine's folder comes first, because a full path leads to the
    /// old computer, or to the folder that this one was copied from.
    pub fn of_screen(ini: &Ini, usual: &str) -> Result<Preferences, Diagnostic> {
        let given = ini.get("DISPLAY", "PREFERENCE_FILE_PATH").map(|entry| entry.word());
        let given = given.filter(|path| !path.is_empty()).unwrap_or(usual);
        let folders = ["CONFIGFOLDER/", "WORKINGFOLDER/"];
        let given = folders.iter().find_map(|name| given.strip_prefix(name)).unwrap_or(given);
        let path = match given.strip_prefix("~/").zip(std::env::var_os("HOME")) {
            Some((rest, home)) => Path::new(&home).join(rest),
            None => PathBuf::from(given),
        };
        let beside = ini.resolve(&path.file_name().unwrap_or_default().to_string_lossy());
        let is_elsewhere = path.is_absolute() && beside.is_file();
        let path = ini.resolve("").join(path);
        Preferences::read(if path.is_file() && !is_elsewhere { path } else { beside })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whether the file exists with nothing in it, as a power cut can leave it.
    pub fn is_emptied(&self) -> bool {
        self.text.trim().is_empty() && self.path.is_file()
    }

    fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        let mut section = "";
        self.text.lines().enumerate().filter_map(move |(at, line)| {
            section = section_name(line).unwrap_or(section);
            let (key, value) = line.split_once(['=', ':'])?;
            let is_row = !key.trim_start().starts_with(['#', ';', '[']);
            is_row.then_some(Row { at, section, key: key.trim(), value: value.trim() })
        })
    }

    /// The section in which a key stands, if the file has the key.
    pub fn section_of(&self, key: &str) -> Option<&str> {
        self.rows().find(|row| row.key.eq_ignore_ascii_case(key)).map(|row| row.section)
    }

    fn row(&self, section: &str, key: &str) -> Option<Row<'_>> {
        self.rows().filter(|row| row.section == section && row.key.eq_ignore_ascii_case(key)).last()
    }

    /// A value that cannot be read is an error, because a wrong height breaks the tool.
    pub fn get(&self, section: &str, key: &str, is_bit: bool) -> Result<Preference, Diagnostic> {
        let read = |row: Row| match row.value.to_ascii_lowercase().as_str() {
            "true" | "yes" | "on" => Ok(1.0),
            "false" | "no" | "off" => Ok(0.0),
            number => {
                number.parse().ok().filter(|value: &f64| value.is_finite()).ok_or_else(|| {
                    let wanted =
                        if is_bit { "True or False" } else { "a number with a decimal point" };
                    Diagnostic::error(format!("{key} must be {wanted}"))
                        .in_file(self.path.display())
                        .at_line(
                            row.at as u32 + 1,
                            self.text.lines().nth(row.at).unwrap_or_default(),
                        )
                        .with_hint("correct it, or take the line out and enter it on the screen")
                })
            }
        };
        Ok(Preference {
            value: self.row(section, key).map(read).transpose()?,
            path: self.path.clone(),
            section: section.to_owned(),
            key: key.to_owned(),
            is_bit,
            applies_if_wired: true,
        })
    }

    /// The file's text with one setting changed or added. Every other line stays as it is.
    fn with(&self, section: &str, key: &str, value: &str) -> String {
        let mut lines: Vec<&str> = self.text.lines().collect();
        let (header, row) = (format!("[{section}]"), format!("{key} = {value}"));
        let header_at = lines.iter().position(|line| section_name(line) == Some(section));
        match (self.row(section, key), header_at) {
            (Some(old), _) => lines[old.at] = &row,
            (None, Some(at)) => lines.insert(at + 1, &row),
            (None, None) => lines.extend([header.as_str(), &row]),
        }
        let ending = if self.text.contains("\r\n") { "\r\n" } else { "\n" };
        lines.join(ending) + ending
    }
}

impl Preference {
    /// Saves a new value atomically. The file is read again first, so that other changes are kept.
    pub fn save(&self, value: f64) -> Result<(), Diagnostic> {
        let value = match self.is_bit {
            true => if value == 0.0 { "False" } else { "True" }.to_owned(),
            false => value.to_string(),
        };
        let file = Preferences::read(self.path.clone())?;
        atomic::save(&self.path, &file.with(&self.section, &self.key, &value))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn file(text: &str) -> Preferences {
        Preferences { path: "m.pref".into(), text: text.to_owned() }
    }

    #[test]
    fn a_key_is_read_from_its_own_section_in_any_case() {
        let file = file("[A]\nheight = 1\n[B]\n# height = 9\nHeight: -2.5\non = True\n");
        let value = |section, key| file.get(section, key, false).unwrap().value;
        assert_eq!([value("B", "height"), value("B", "on")], [Some(-2.5), Some(1.0)]);
        assert_eq!(value("A", "on"), None);
    }

    #[test]
    fn a_damaged_value_is_an_error_with_its_line() {
        for value in ["1,5", "", "nan", "12 mm"] {
            let error = file(&format!("[A]\nheight = {value}\n")).get("A", "height", false);
            assert_eq!(error.unwrap_err().line, 2, "{value}");
        }
    }

    #[test]
    fn a_change_keeps_every_other_line() {
        let file = file("[A]\r\nx = 1\r\n; note\r\n[B]\r\nx = 2\r\n");
        assert_eq!(file.with("B", "x", "3"), "[A]\r\nx = 1\r\n; note\r\n[B]\r\nx = 3\r\n");
        assert!(file.with("A", "y", "4").starts_with("[A]\r\ny = 4\r\nx = 1\r\n"));
        assert!(file.with("C", "x", "5").ends_with("x = 2\r\n[C]\r\nx = 5\r\n"));
    }
}
