//! The `name=value` arguments of `loadrt`.

use crate::pin::parse_integer;
use crate::{Result, fail};

/// The most instances that one `loadrt` makes.
const MAX_INSTANCES: i64 = 256;

/// The arguments of one `loadrt` line. A component takes each argument once, and any that is left
/// when it has loaded is an error.
#[derive(Debug, Default)]
pub struct Arguments {
    pairs: Vec<(String, String)>,
    /// The number of the next instance without a name. A second `loadrt` goes on from the first.
    pub(crate) next_number: usize,
}

impl Arguments {
    /// Splits each word at its first `=`. A word without one is an error.
    pub fn parse(words: &[String]) -> Result<Arguments> {
        let pair = |word: &String| match word.split_once('=') {
            Some((name, value)) => Ok((name.to_owned(), value.to_owned())),
            None => fail(format!("`{word}` is not of the form name=value")),
        };
        Ok(Arguments { pairs: words.iter().map(pair).collect::<Result<_>>()?, next_number: 0 })
    }

    /// Takes an argument's value. If the name is given twice, the last value counts.
    pub fn text(&mut self, name: &str) -> Option<String> {
        self.pairs.extract_if(.., |(given, _)| given == name).last().map(|(_, value)| value)
    }

    /// Takes a comma-separated list, which is empty if the argument is absent.
    pub fn list(&mut self, name: &str) -> Vec<String> {
        let text = self.text(name).unwrap_or_default();
        text.split(',').map(str::trim).filter(|item| !item.is_empty()).map(str::to_owned).collect()
    }

    /// Takes a decimal or `0x` hexadecimal number. A value outside `range` is an error.
    pub fn integer(
        &mut self,
        name: &str,
        range: std::ops::RangeInclusive<i64>,
    ) -> Result<Option<i64>> {
        self.text(name).map(|text| integer_in(name, &text, &range)).transpose()
    }

    /// Takes a comma-separated list of such numbers.
    pub fn integers(
        &mut self,
        name: &str,
        range: std::ops::RangeInclusive<i64>,
    ) -> Result<Vec<i64>> {
        self.list(name).iter().map(|text| integer_in(name, text, &range)).collect()
    }

    /// The instances that `names=`, `count=` or `num_chan=` ask for, named `prefix.0` and so on.
    pub fn instances(&mut self, prefix: &str, default: usize) -> Result<Vec<String>> {
        let count = self
            .integer("count", 0..=MAX_INSTANCES)?
            .or(self.integer("num_chan", 0..=MAX_INSTANCES)?);
        match (self.list("names"), count) {
            (names, _) if names.len() > MAX_INSTANCES as usize => {
                fail(format!("the limit is {MAX_INSTANCES} names"))
            }
            (names, Some(1..)) if !names.is_empty() => {
                fail("give either names or a count, not both")
            }
            (names, _) if !names.is_empty() => Ok(names),
            (_, count) => {
                let count =
                    count.filter(|&count| count > 0).map_or(default, |count| count as usize);
                let numbers = self.next_number..self.next_number + count;
                self.next_number = numbers.end;
                Ok(numbers.map(|number| format!("{prefix}.{number}")).collect())
            }
        }
    }

    /// The instances of a component that has one for each item of another argument.
    pub(crate) fn exactly(&mut self, prefix: &str, count: usize) -> Result<Vec<String>> {
        if count > MAX_INSTANCES as usize {
            return fail(format!("the limit is {MAX_INSTANCES} instances"));
        }
        let names = self.instances(prefix, count)?;
        if names.len() != count {
            return fail(format!(
                "{} instances are asked for, but {count} are described",
                names.len()
            ));
        }
        Ok(names)
    }

    /// The instances, each with its number from `personality=`.
    pub(crate) fn personalities(
        &mut self,
        prefix: &str,
        range: std::ops::RangeInclusive<i64>,
    ) -> Result<Vec<(String, usize)>> {
        let numbers = self.integers("personality", range)?;
        let names = self.instances(prefix, 1)?;
        if numbers.len() < names.len() {
            return fail(format!("personality needs a number for each of {}", names.join(", ")));
        }
        Ok(names.into_iter().zip(numbers.into_iter().map(|number| number as usize)).collect())
    }

    /// A list that must be given, with one number for each channel.
    pub(crate) fn channels(
        &mut self,
        name: &str,
        range: std::ops::RangeInclusive<i64>,
    ) -> Result<Vec<usize>> {
        let numbers = self.integers(name, range)?;
        if numbers.is_empty() || numbers.len() > MAX_INSTANCES as usize {
            return fail(format!("{name} needs from 1 to {MAX_INSTANCES} numbers"));
        }
        Ok(numbers.into_iter().map(|number| number as usize).collect())
    }

    /// Takes all that are left, each as its name and its value.
    pub fn rest(&mut self) -> Vec<(String, String)> {
        std::mem::take(&mut self.pairs)
    }

    pub(crate) fn finish(&self, component: &str) -> Result<()> {
        self.pairs
            .first()
            .map_or(Ok(()), |(name, _)| fail(format!("{component} takes no argument `{name}`")))
    }
}

fn integer_in(name: &str, text: &str, range: &std::ops::RangeInclusive<i64>) -> Result<i64> {
    match parse_integer(text).filter(|value| range.contains(value)) {
        Some(value) => Ok(value),
        None => fail(format!(
            "{name} must be a whole number from {} to {}, but is `{text}`",
            range.start(),
            range.end()
        )),
    }
}
