//! Numbered lines of text, made quickly: `format!` would take most of a listing's time.

use std::fmt::Arguments;
use std::io::Write;

pub struct Printer {
    pub text: Vec<u8>,
    /// The line's number, right-aligned in at least five columns.
    count: Vec<u8>,
    pub label: Option<Box<[u8]>>,
}

impl Printer {
    pub fn new() -> Printer {
        Printer { text: Vec::new(), count: b"    0".to_vec(), label: None }
    }

    /// Starts a line.
    #[inline]
    pub fn begin(&mut self, name: &str) {
        self.count_line();
        self.text.extend_from_slice(&self.count);
        match &self.label {
            None => self.text.extend_from_slice(b" N..... "),
            Some(label) => {
                self.text.extend_from_slice(b" N");
                self.text.extend_from_slice(label);
                // rs274 runs a long label into the call's name.
                self.text.extend_from_slice(&b"      "[label.len().min(5)..]);
            }
        }
        self.put(name);
    }

    #[inline]
    fn count_line(&mut self) {
        for digit in self.count.iter_mut().rev() {
            if *digit != b'9' {
                *digit = (*digit).max(b'0') + 1;
                return;
            }
            *digit = b'0';
        }
        self.count.insert(0, b'1');
    }

    #[inline]
    pub fn put(&mut self, text: &str) {
        self.text.extend_from_slice(text.as_bytes());
    }

    pub fn line(&mut self, call: Arguments) {
        self.begin("");
        let _ = writeln!(self.text, "{call}");
    }

    /// Numbers with `, ` between them, and the end of the line.
    #[inline]
    pub fn end_with(&mut self, values: &[f64]) {
        self.numbers(values);
        if let Some(separator) = self.text.last_chunk_mut() {
            *separator = *b")\n";
        }
    }

    /// Numbers to four decimals, each followed by `, `.
    #[inline]
    pub fn numbers(&mut self, values: &[f64]) {
        for &value in values {
            if value == 0.0 { self.put("0.0000, ") } else { self.number(value) }
        }
    }

    #[inline]
    fn number(&mut self, value: f64) {
        let scaled = value.abs() * 1e4;
        let floor = scaled as i64;
        let excess = scaled - floor as f64;
        // At a tie, only the exact binary value tells which way to round.
        if scaled >= 1e13 || excess == 0.5 {
            let _ = write!(self.text, "{value:.4}, ");
            return;
        }
        let rounded = floor as u64 + u64::from(excess > 0.5);
        // Below this, the sign is only that of a rounding error.
        if value < -1e-9 {
            self.text.push(b'-');
        }
        let (tens, rest) = ((rounded / 100_000) as u32, (rounded % 100_000) as u32);
        if tens > 0 {
            self.whole(tens);
        }
        let (high, low) = (rest / 100, rest % 100);
        let [unit, a, b, c, d] = [high / 100, high / 10 % 10, high % 10, low / 10, low % 10];
        let digits = u64::from(unit | a << 16 | b << 24) | u64::from(c | d << 8) << 32;
        self.text.extend_from_slice(&(u64::from_le_bytes(*b"0.0000, ") + digits).to_le_bytes());
    }

    #[inline]
    fn whole(&mut self, number: u32) {
        if number >= 10 {
            self.whole(number / 10);
        }
        self.text.push(b'0' + (number % 10) as u8);
    }
}
