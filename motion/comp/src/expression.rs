//! The integer expressions of C, as they stand in conditions and array sizes.

/// From the loosest to the tightest.
const OPERATORS: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<=", ">=", "<", ">"],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];
const MAX_LENGTH: usize = 500;

/// None if the text is anything else, or divides by zero.
pub(crate) fn evaluate(text: &str, personality: i64) -> Option<i64> {
    let mut reader =
        Reader { rest: Some(text).filter(|text| text.len() <= MAX_LENGTH)?, personality };
    reader.choice().filter(|_| reader.rest.trim().is_empty())
}

struct Reader<'a> {
    rest: &'a str,
    personality: i64,
}

impl Reader<'_> {
    fn take(&mut self, sign: &str) -> bool {
        let is_half =
            |after: &&str| ["|", "&", "<", ">"].contains(&sign) && after.starts_with(sign);
        let after = self.rest.trim_start().strip_prefix(sign).filter(|after| !is_half(after));
        after.map(|after| self.rest = after).is_some()
    }

    fn choice(&mut self) -> Option<i64> {
        let condition = self.binary(0)?;
        if !self.take("?") {
            return Some(condition);
        }
        let (first, second) = (self.choice().filter(|_| self.take(":"))?, self.choice()?);
        Some(if condition != 0 { first } else { second })
    }

    fn binary(&mut self, level: usize) -> Option<i64> {
        let Some(signs) = OPERATORS.get(level) else { return self.unary() };
        let mut left = self.binary(level + 1)?;
        while let Some(sign) = signs.iter().find(|sign| self.take(sign)) {
            let right = self.binary(level + 1)?;
            left = match *sign {
                "||" => i64::from(left != 0 || right != 0),
                "&&" => i64::from(left != 0 && right != 0),
                "|" => left | right,
                "^" => left ^ right,
                "&" => left & right,
                "==" => i64::from(left == right),
                "!=" => i64::from(left != right),
                "<=" => i64::from(left <= right),
                ">=" => i64::from(left >= right),
                "<" => i64::from(left < right),
                ">" => i64::from(left > right),
                "<<" => left.checked_shl(right.try_into().ok()?)?,
                ">>" => left.checked_shr(right.try_into().ok()?)?,
                "+" => left.checked_add(right)?,
                "-" => left.checked_sub(right)?,
                "*" => left.checked_mul(right)?,
                "/" => left.checked_div(right)?,
                _ => left.checked_rem(right)?,
            };
        }
        Some(left)
    }

    fn unary(&mut self) -> Option<i64> {
        match ["(", "!", "~", "-", "+", "personality"].into_iter().find(|sign| self.take(sign)) {
            Some("(") => self.choice().filter(|_| self.take(")")),
            Some("!") => Some(i64::from(self.unary()? == 0)),
            Some("~") => Some(!self.unary()?),
            Some("-") => self.unary()?.checked_neg(),
            Some("+") => self.unary(),
            Some(_) => Some(self.personality),
            None => {
                let rest = self.rest.trim_start();
                let (number, after) = rest.split_at(
                    rest.find(|c: char| !c.is_ascii_alphanumeric()).unwrap_or(rest.len()),
                );
                self.rest = after;
                let number = number.to_lowercase();
                match number.trim_end_matches(['u', 'l']) {
                    digits if digits.starts_with("0x") => {
                        i64::from_str_radix(&digits[2..], 16).ok()
                    }
                    digits if digits.starts_with('0') => i64::from_str_radix(digits, 8).ok(),
                    digits => digits.parse().ok(),
                }
            }
        }
    }
}
