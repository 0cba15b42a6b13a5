//! Reads numbers, parameters and expressions, and works them out as it goes.

use super::line::COMMENT;
use crate::dialect::{NOT_NIST, Rules};
use crate::fault::{Fault, Outcome, ensure, fault};
use crate::limits;

/// Values this close count as equal, and as whole.
const TOLERANCE: f64 = 0.0001;

/// Where parameters come from.
pub trait Values {
    fn numbered(&self, number: u16) -> f64;
    /// `None` if there is no such name.
    fn named(&self, name: &[u8]) -> Outcome<Option<f64>>;
    /// The group of a remapped code and the words that it uses, if it is one.
    fn remapped(&self, code: crate::remap::Code) -> Option<(super::codes::Group, u32)>;
}

#[derive(Clone, Copy, PartialEq)]
enum Operator {
    Power,
    Times,
    Divide,
    Modulo,
    Plus,
    Minus,
    Equal,
    Unequal,
    Greater,
    AtLeast,
    Less,
    AtMost,
    And,
    Or,
    Xor,
}

/// An operator, its precedence and its length.
type Found = (Operator, u8, u8);

/// Reads a line's code from a position onwards.
pub struct Reader<'a, V> {
    code: &'a [u8],
    pub index: usize,
    pub rules: &'a Rules,
    pub values: &'a V,
    /// The name that is being assigned, which reads as zero if it is new.
    pub assigning: &'a [u8],
    pub used_parameters: bool,
    depth: u32,
}

impl<'a, V: Values> Reader<'a, V> {
    #[inline]
    pub fn new(code: &'a [u8], rules: &'a Rules, values: &'a V) -> Self {
        Reader { code, index: 0, rules, values, assigning: &[], used_parameters: false, depth: 0 }
    }

    #[inline]
    pub fn peek(&self) -> Option<u8> {
        self.code.get(self.index).copied()
    }

    #[inline]
    pub fn rest(&self) -> &'a [u8] {
        self.code.get(self.index..).unwrap_or_default()
    }

    pub fn before(&self, index: usize) -> &'a [u8] {
        &self.code[..index]
    }

    /// Passes over the text if it comes next.
    #[inline]
    pub fn take(&mut self, text: &[u8]) -> bool {
        let found = self.rest().starts_with(text);
        self.index += if found { text.len() } else { 0 };
        found
    }

    pub fn skip_comments(&mut self) {
        while self.take(&[COMMENT]) {}
    }

    #[cold]
    pub fn fault(&self, message: &'static str, hint: &'static str) -> Fault {
        fault(message, hint).at(self.index)
    }

    /// A number, a parameter, a function or an expression in brackets; always finite.
    #[inline(always)]
    pub fn value(&mut self) -> Outcome<f64> {
        let negative = match self.rest() {
            [b'0'..=b'9' | b'.', ..] => false,
            [b'-', b'0'..=b'9' | b'.', ..] => true,
            _ => return self.nested_value(),
        };
        self.index += usize::from(negative);
        self.number().map(|number| if negative { -number } else { number })
    }

    fn nested_value(&mut self) -> Outcome<f64> {
        if self.depth == limits::NESTING {
            let message = format!("the expression is nested more than {} deep", limits::NESTING);
            return Err(fault(message, "split it over several lines").at(self.index));
        }
        self.depth += 1;
        let start = self.index;
        let value = match self.peek() {
            Some(b'[') => self.bracketed(),
            Some(b'#') => self.parameter(),
            Some(sign @ (b'-' | b'+')) => self.signed(sign),
            _ => self.function(),
        };
        self.depth -= 1;
        value.map_err(|fault| fault.at(start))
    }

    fn signed(&mut self, sign: u8) -> Outcome<f64> {
        self.index += 1;
        let digits = matches!(self.peek(), Some(b'0'..=b'9' | b'.'));
        ensure(digits || self.rules.extensions, "a sign must be followed by digits", NOT_NIST)?;
        self.value().map(|value| if sign == b'-' { -value } else { value })
    }

    #[inline(always)]
    fn number(&mut self) -> Outcome<f64> {
        const POWERS: [f64; 16] =
            [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
        let rest = self.rest();
        let (mut mantissa, mut length, mut point) = (0u64, 0usize, None);
        for &byte in rest {
            match byte.wrapping_sub(b'0') {
                digit @ 0..=9 => mantissa = mantissa.wrapping_mul(10).wrapping_add(digit.into()),
                _ if byte == b'.' && point.is_none() => point = Some(length),
                _ => break,
            }
            length += 1;
        }
        let whole = point.unwrap_or(length);
        let decimals = length.saturating_sub(whole + 1);
        // Up to fifteen digits, both numbers are exact, and so the quotient is correctly rounded.
        let value = match whole + decimals {
            1..=15 if decimals == 0 => mantissa as i64 as f64,
            1..=15 => mantissa as i64 as f64 / POWERS[decimals],
            _ => self.long_number(&rest[..length])?,
        };
        self.index += length;
        Ok(value)
    }

    #[cold]
    fn long_number(&self, digits: &[u8]) -> Outcome<f64> {
        let value = std::str::from_utf8(digits).ok().and_then(|digits| digits.parse().ok());
        value
            .filter(|value: &f64| value.is_finite())
            .ok_or_else(|| self.fault("this is not a number", "write digits, as in `1.5`"))
    }

    /// `[` expression `]`
    pub fn bracketed(&mut self) -> Outcome<f64> {
        if !self.take(b"[") {
            return Err(self.fault("a `[` is missing", "put the expression in square brackets"));
        }
        let mut value = self.value()?;
        if self.peek() != Some(b']') {
            value = self.operations(value, 0, &mut self.operator())?;
        }
        match self.peek() {
            Some(b']') => self.index += 1,
            None => return Err(self.fault("the `[` is not closed", "add the missing `]`")),
            Some(_) => {
                let hint = "use + - * / ** MOD EQ NE GT GE LT LE AND OR XOR, or close with `]`";
                return Err(self.unexpected().unwrap_or(self.fault("unknown operator", hint)));
            }
        }
        Ok(value)
    }

    /// Applies the operator that comes `next` and those after it, for as long as they rank above
    /// `floor`. `next` is left at the first that does not.
    fn operations(&mut self, mut left: f64, floor: u8, next: &mut Option<Found>) -> Outcome<f64> {
        while let Some((operator, rank, length)) = next.filter(|found| found.1 > floor) {
            let at = self.index;
            self.index += usize::from(length);
            let mut right = self.value()?;
            *next = self.operator();
            if next.is_some_and(|found| found.1 > rank) {
                right = self.operations(right, rank, next)?;
            }
            left = apply(operator, left, right).map_err(|fault| fault.at(at))?;
        }
        Ok(left)
    }

    #[inline]
    fn operator(&self) -> Option<Found> {
        use Operator::*;
        // NIST ranks logic with sums, and has no comparisons.
        let logic = if self.rules.extensions { 1 } else { 3 };
        Some(match self.rest() {
            [b']', ..] => return None,
            [b'*', b'*', ..] => (Power, 5, 2),
            [b'*', ..] => (Times, 4, 1),
            [b'/', ..] => (Divide, 4, 1),
            [b'+', ..] => (Plus, 3, 1),
            [b'-', ..] => (Minus, 3, 1),
            [b'm', b'o', b'd', ..] => (Modulo, 4, 3),
            [b'a', b'n', b'd', ..] => (And, logic, 3),
            [b'o', b'r', ..] => (Or, logic, 2),
            [b'x', b'o', b'r', ..] => (Xor, logic, 3),
            _ if !self.rules.extensions => return None,
            [b'e', b'q', ..] => (Equal, 2, 2),
            [b'n', b'e', ..] => (Unequal, 2, 2),
            [b'g', b't', ..] => (Greater, 2, 2),
            [b'g', b'e', ..] => (AtLeast, 2, 2),
            [b'l', b't', ..] => (Less, 2, 2),
            [b'l', b'e', ..] => (AtMost, 2, 2),
            _ => return None,
        })
    }

    fn parameter(&mut self) -> Outcome<f64> {
        self.index += 1;
        self.used_parameters = true;
        let Some(name) = self.name()? else {
            return Ok(self.values.numbered(self.parameter_number()?));
        };
        let value = self.values.named(name)?.or((name == self.assigning).then_some(0.0));
        value.ok_or_else(|| {
            let message = format!("#<{}> has no value", String::from_utf8_lossy(name));
            fault(message, "assign it first; only names that start with `_` reach into subroutines")
        })
    }

    /// A short whole number written out, which is how nearly every code and parameter is given.
    #[inline]
    pub fn digits(&mut self) -> Option<i64> {
        let (mut number, rest) = (0, self.rest());
        let mut length = 0;
        while let Some(digit @ b'0'..=b'9') = rest.get(length).filter(|_| length < 9) {
            number = number * 10 + i64::from(digit - b'0');
            length += 1;
        }
        if length == 0 || matches!(rest.get(length), Some(b'0'..=b'9' | b'.')) {
            return None;
        }
        self.index += length;
        Some(number)
    }

    /// A value that must be whole; `None` if it is not.
    #[inline]
    pub fn integer(&mut self) -> Outcome<Option<i64>> {
        match self.digits() {
            Some(number) => Ok(Some(number)),
            None => self.value().map(whole),
        }
    }

    /// What follows a `#`, if that is not a name.
    #[inline]
    pub fn parameter_number(&mut self) -> Outcome<u16> {
        let last = self.rules.last_parameter;
        let number = self.integer()?.filter(|number| (1..=i64::from(last)).contains(number));
        number.map(|number| number as u16).ok_or_else(|| {
            let message = format!("a parameter's number must be a whole one from 1 to {last}");
            fault(message, "#31 to #5000 are free for programs")
        })
    }

    /// A name in angle brackets, if one comes next.
    #[inline]
    pub fn name(&mut self) -> Outcome<Option<&'a [u8]>> {
        let [b'<', rest @ ..] = self.rest() else {
            return Ok(None);
        };
        ensure(self.rules.extensions, "names are not part of this dialect", NOT_NIST)?;
        let Some(length) = rest.iter().position(|&byte| byte == b'>').filter(|&end| end > 0) else {
            return Err(self.fault("the name is empty or not closed", "write it as `<name>`"));
        };
        self.index += length + 2;
        Ok(Some(&rest[..length]))
    }

    fn function(&mut self) -> Outcome<f64> {
        let rest = self.rest();
        let length = rest.iter().take_while(|byte| byte.is_ascii_lowercase()).count();
        let name = &rest[..length];
        if length < 2 || rest.get(length) != Some(&b'[') {
            let hint = "a letter or an operator needs a number, a #parameter or an [expression]";
            return Err(self.unexpected().unwrap_or(self.fault("a value is missing", hint)));
        }
        self.index += length;
        if name == b"exists" && self.rules.extensions {
            return self.exists();
        }
        let x = self.bracketed()?;
        let domain =
            |is_valid, message| ensure(is_valid, message, "check the value in the brackets");
        finite(match name {
            b"abs" => x.abs(),
            b"acos" => {
                domain(x.abs() <= 1.0, "ACOS needs -1 to 1").map(|()| x.acos())?.to_degrees()
            }
            b"asin" => {
                domain(x.abs() <= 1.0, "ASIN needs -1 to 1").map(|()| x.asin())?.to_degrees()
            }
            b"atan" => {
                ensure(self.take(b"/"), "ATAN takes two values", "write `ATAN[y]/[x]`")?;
                x.atan2(self.bracketed()?).to_degrees()
            }
            b"cos" => radians(x).cos(),
            b"exp" => x.exp(),
            b"fix" => x.floor(),
            b"fup" => x.ceil(),
            b"ln" => domain(x > 0.0, "LN needs a value above zero").map(|()| x.ln())?,
            b"round" => x.round(),
            b"sin" => radians(x).sin(),
            b"sqrt" => domain(x >= 0.0, "SQRT of a negative value").map(|()| x.sqrt())?,
            b"tan" => radians(x).tan(),
            _ => {
                let message = format!("unknown function {}", upper(name));
                let hint = "use ABS ACOS ASIN ATAN COS EXISTS EXP FIX FUP LN ROUND SIN SQRT or TAN";
                return Err(fault(message, hint));
            }
        })
    }

    fn exists(&mut self) -> Outcome<f64> {
        let usage =
            |is_valid| ensure(is_valid, "EXISTS takes one parameter", "write `EXISTS[#<name>]`");
        usage(self.take(b"[#"))?;
        let exists = match self.name()? {
            Some(name) => self.values.named(name)?.is_some(),
            None => (1.0..=f64::from(self.rules.last_parameter)).contains(&self.value()?),
        };
        usage(self.take(b"]"))?;
        Ok(f64::from(exists))
    }

    /// The fault of a character that is a known mistake wherever it stands.
    #[cold]
    pub fn unexpected(&self) -> Option<Fault> {
        let after_digit = self.before(self.index).last().is_some_and(u8::is_ascii_digit);
        Some(match self.rest() {
            [b',', b'0'..=b'9', ..] if after_digit => {
                self.fault("a decimal comma", "write a decimal point, as in `1.5`")
            }
            [b'e', b'-' | b'+', b'0'..=b'9', ..] if after_digit => {
                self.fault("a number with an exponent", "write it out: `1e-05` is `0.00001`")
            }
            [b'.', ..] => self.fault("a number with two decimal points", "is a letter missing?"),
            [b')', ..] => self.fault("a `)` that closes no comment", "remove it, or add the `(`"),
            [0x80..=0xff, ..] => {
                let character = String::from_utf8_lossy(self.rest()).chars().next()?;
                let message = format!("the character `{character}` is outside a comment");
                fault(message, "it may look like a plain letter or sign: type it again")
                    .at(self.index)
            }
            _ => return None,
        })
    }
}

#[inline]
fn apply(operator: Operator, left: f64, right: f64) -> Outcome<f64> {
    let nonzero = || ensure(right != 0.0, "division by zero", "check the value on the right");
    finite(match operator {
        Operator::Power => {
            let real = left >= 0.0 || right.fract() == 0.0;
            ensure(real, "a negative number to a fractional power", "use ABS on the base")?;
            left.powf(right)
        }
        Operator::Times => left * right,
        Operator::Divide => nonzero().map(|()| left / right)?,
        Operator::Modulo => nonzero().map(|()| left.rem_euclid(right))?,
        Operator::Plus => left + right,
        Operator::Minus => left - right,
        Operator::Equal => f64::from((left - right).abs() < TOLERANCE),
        Operator::Unequal => f64::from((left - right).abs() >= TOLERANCE),
        Operator::Greater => f64::from(left > right),
        Operator::AtLeast => f64::from(left >= right),
        Operator::Less => f64::from(left < right),
        Operator::AtMost => f64::from(left <= right),
        Operator::And => f64::from(left != 0.0 && right != 0.0),
        Operator::Or => f64::from(left != 0.0 || right != 0.0),
        Operator::Xor => f64::from((left != 0.0) != (right != 0.0)),
    })
}

/// Converts degrees. It multiplies first, as LinuxCNC does, because FIX of a sine can depend on the
/// last bit.
#[inline]
fn radians(degrees: f64) -> f64 {
    degrees * std::f64::consts::PI / 180.0
}

#[inline]
fn finite(value: f64) -> Outcome<f64> {
    ensure(value.is_finite(), "the result is too large", "check the values that go into it")?;
    Ok(value)
}

/// The whole number that the value stands for, if it is close enough to one.
#[inline]
pub fn whole(value: f64) -> Option<i64> {
    let nearest = (value + 0.5f64.copysign(value)) as i64;
    ((value - nearest as f64).abs() <= TOLERANCE).then_some(nearest)
}

pub fn upper(code: &[u8]) -> String {
    String::from_utf8_lossy(code).to_uppercase()
}
