//! Checked values from one section of an INI.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use kerf_types::Diagnostic;

use super::Limits;
use crate::ini::{Entry, Ini};

/// Speeds, accelerations and the like outside this range are mistakes, and would overflow sums.
const PLAUSIBLE: RangeInclusive<f64> = 1e-9..=1e100;

#[derive(Clone, Copy)]
pub(crate) struct Section<'a> {
    ini: &'a Ini,
    name: &'a str,
}

impl<'a> Section<'a> {
    pub fn new(ini: &'a Ini, name: &'a str) -> Section<'a> {
        Section { ini, name }
    }

    pub fn get(&self, key: &str) -> Option<&'a Entry> {
        self.ini.get(self.name, key)
    }

    pub fn required(&self, key: &str, example: &str) -> Result<&'a Entry, Diagnostic> {
        self.get(key).ok_or_else(|| self.missing(key).with_hint(format!("add `{key} = {example}`")))
    }

    pub fn missing(&self, key: &str) -> Diagnostic {
        self.ini.error_at_section(self.name, format!("[{}] has no {key}", self.name))
    }

    pub fn defaulted(&self, key: &str, value: &str) -> Diagnostic {
        let warning =
            Diagnostic::warning(format!("[{}] has no {key}, so it is {value}", self.name));
        warning.in_file(self.ini.path().display())
    }

    pub fn number(&self, key: &str) -> Result<Option<f64>, Diagnostic> {
        self.checked(key, "of a size that a machine can have", |number| {
            number.abs() <= *PLAUSIBLE.end()
        })
    }

    pub fn positive(&self, key: &str) -> Result<Option<f64>, Diagnostic> {
        self.checked(key, "above zero", |number| PLAUSIBLE.contains(&number))
    }

    pub fn not_negative(&self, key: &str) -> Result<Option<f64>, Diagnostic> {
        self.checked(key, "zero or more", |number| number >= 0.0)
    }

    pub fn within(&self, key: &str, range: RangeInclusive<f64>) -> Result<Option<f64>, Diagnostic> {
        self.checked(key, &format!("from {} to {}", range.start(), range.end()), |number| {
            range.contains(&number)
        })
    }

    fn checked(
        &self,
        key: &str,
        expected: &str,
        good: impl Fn(f64) -> bool,
    ) -> Result<Option<f64>, Diagnostic> {
        let read = |entry: &Entry| {
            Some(entry.number()?)
                .filter(|&number| good(number))
                .ok_or_else(|| entry.invalid(expected))
        };
        self.get(key).map(read).transpose()
    }

    pub fn integer(
        &self,
        key: &str,
        range: RangeInclusive<i64>,
    ) -> Result<Option<i64>, Diagnostic> {
        let expected = || format!("from {} to {}", range.start(), range.end());
        let read = |entry: &Entry| {
            Some(entry.integer()?)
                .filter(|number| range.contains(number))
                .ok_or_else(|| entry.invalid(&expected()))
        };
        self.get(key).map(read).transpose()
    }

    /// Reads a boolean key, which is false if it is absent.
    pub fn flag(&self, key: &str) -> Result<bool, Diagnostic> {
        Ok(self.ini.flag(self.name, key)?.unwrap_or(false))
    }

    pub fn file(&self, key: &str) -> Option<PathBuf> {
        self.get(key)
            .map(Entry::word)
            .filter(|name| !name.is_empty())
            .map(|name| self.ini.resolve(name))
    }

    /// Reads the section's limits. `scale` is the millimetres or degrees in one of its units.
    pub fn limits(&self, scale: f64) -> Result<Limits, Diagnostic> {
        let scaled =
            |value: Option<f64>, default: f64| value.map_or(default, |value| value * scale);
        let limits = Limits {
            min: scaled(self.number("MIN_LIMIT")?, f64::NEG_INFINITY),
            max: scaled(self.number("MAX_LIMIT")?, f64::INFINITY),
            velocity: scaled(self.positive("MAX_VELOCITY")?, f64::INFINITY),
            acceleration: scaled(self.positive("MAX_ACCELERATION")?, f64::INFINITY),
            jerk: scaled(self.not_negative("MAX_JERK")?.filter(|&jerk| jerk > 0.0), f64::INFINITY),
        };
        match self.get("MAX_LIMIT") {
            Some(entry) if limits.min > limits.max => Err(entry.invalid("at least MIN_LIMIT")),
            _ => Ok(limits),
        }
    }
}
