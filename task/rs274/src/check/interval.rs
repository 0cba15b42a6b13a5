//! Interval arithmetic: how far a true value can lie from the one that a check has guessed.

use std::cell::Cell;
use std::ops::{Add, Sub};

use super::Unknowns;
use crate::exec::Core;
use crate::fault::Outcome;
use crate::remap::Code;
use crate::syntax::codes::Group;
use crate::syntax::{Reader, Values};

/// An expression that reads more unknown values than this is not worked out for each combination.
const MAX_UNKNOWNS: usize = 6;

/// The true value less the guessed one lies from `low` to `high`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const NONE: Interval = Interval { low: 0.0, high: 0.0 };
    pub const ANY: Interval = Interval { low: f64::NEG_INFINITY, high: f64::INFINITY };

    pub fn between(a: f64, b: f64) -> Interval {
        Interval { low: a.min(b), high: a.max(b) }
    }

    pub fn any_if(is_unknown: bool) -> Interval {
        if is_unknown { Interval::ANY } else { Interval::NONE }
    }

    pub fn is_some(self) -> bool {
        self != Interval::NONE
    }

    /// The interval of a value that may be either of the two.
    pub fn or(self, other: Interval) -> Interval {
        Interval { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// Scales the interval by a factor, which must be above zero.
    pub fn times(self, factor: f64) -> Interval {
        Interval { low: self.low * factor, high: self.high * factor }
    }

    pub fn size(self) -> f64 {
        self.high.max(-self.low)
    }
}

impl Add for Interval {
    type Output = Interval;

    fn add(self, other: Interval) -> Interval {
        Interval { low: self.low + other.low, high: self.high + other.high }
    }
}

impl Sub for Interval {
    type Output = Interval;

    fn sub(self, other: Interval) -> Interval {
        Interval { low: self.low - other.high, high: self.high - other.low }
    }
}

/// The parameters, with each read of an unknown one giving one end of its interval.
struct AtEnds<'a> {
    core: &'a Core,
    unknowns: &'a Unknowns,
    /// One bit for each such read, set for the high end. With `None`, reads give the guesses.
    ends: Option<u32>,
    readings: Cell<usize>,
    is_bounded: Cell<bool>,
}

impl AtEnds<'_> {
    fn shift(&self, interval: Interval) -> f64 {
        if !interval.is_some() {
            return 0.0;
        }
        let reading = self.readings.replace(self.readings.get() + 1);
        self.is_bounded.set(self.is_bounded.get() && interval.size().is_finite());
        self.ends
            .map_or(0.0, |ends| if ends >> reading & 1 == 1 { interval.high } else { interval.low })
    }
}

impl Values for AtEnds<'_> {
    fn numbered(&self, number: u16) -> f64 {
        self.core.numbered(number) + self.shift(self.unknowns.numbered(self.core, number))
    }

    fn named(&self, name: &[u8]) -> Outcome<Option<f64>> {
        let shift = self.shift(self.unknowns.named(self.core, name));
        Ok(self.core.named(name)?.map(|value| value + shift))
    }

    fn remapped(&self, code: Code) -> Option<(Group, u32)> {
        self.core.remapped(code)
    }
}

impl Unknowns {
    /// The interval of the value that starts at this index of a line's code, and the value's end.
    ///
    /// Sums and products are monotonic in each read of a parameter, so their extremes are among the
    /// combinations of interval ends. Any other expression of an unknown value is unbounded.
    pub(super) fn interval_at(&self, core: &Core, code: &[u8], start: usize) -> (Interval, usize) {
        let evaluate = |ends| {
            let values = AtEnds {
                core,
                unknowns: self,
                ends,
                readings: Cell::new(0),
                is_bounded: Cell::new(true),
            };
            let mut reader = Reader::new(code, core.rules, &values);
            reader.index = start;
            let (value, end) = (reader.value().ok(), reader.index);
            (value, end, values.readings.get(), values.is_bounded.get())
        };
        let (guess, end, readings, is_bounded) = evaluate(None);
        let is_simple = readings <= MAX_UNKNOWNS && is_bounded && is_polynomial(&code[start..end]);
        let interval = match guess.filter(|_| is_simple) {
            _ if readings == 0 => Some(Interval::NONE),
            Some(guess) => (0..1 << readings).try_fold(Interval::NONE, |interval, ends| {
                Some(interval.or(Interval::between(0.0, evaluate(Some(ends)).0? - guess)))
            }),
            None => None,
        };
        (interval.unwrap_or(Interval::ANY), end)
    }
}

/// Whether an expression has no function, comparison, power or computed parameter number, and
/// divides only by literal numbers.
fn is_polynomial(expression: &[u8]) -> bool {
    let mut in_name = false;
    let has_words = expression.iter().any(|&byte| {
        in_name = byte == b'<' || (in_name && byte != b'>');
        !in_name && byte.is_ascii_alphabetic()
    });
    let is_barred = |pair: &[u8]| match pair {
        [b'/', next] => !next.is_ascii_digit(),
        pair => matches!(pair, b"**" | b"##" | b"#["),
    };
    !has_words && !expression.windows(2).any(is_barred)
}
