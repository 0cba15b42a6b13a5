//! Numbered lines of text, made quickly: `format!` would take most of a listing's time.

use std::fmt::Arguments;
use std::io::Write;

pub struct Printer {
    pub text: Vec<u8>,
    /// The next line's number, right-aligned in the first `width` bytes, which are at least five.
    count: [u8; 24],
    width: usize,
    pub label: Option<Box<[u8]>>,
}

impl Printer {
    pub fn new() -> Printer {
        Printer { text: Vec::new(), count: *b"    1                   ", width: 5, label: None }
    }

    /// Starts a line.
    #[inline(always)]
    pub fn begin(&mut self, name: &str) {
        // A fixed-length copy needs no call. Made before the count changes, it causes no stall.
        let end = self.text.len() + self.width;
        self.text.extend_from_slice(&self.count);
        self.text.truncate(end);
        self.count_line();
        match self.label {
            None => self.put(" N..... "),
            Some(_) => self.put_label(),
        }
        self.put(name);
    }

    fn put_label(&mut self) {
        let label = self.label.as_deref().unwrap_or_default();
        // There is always a blank after it, which rs274 leaves out for a long one.
        for part in [b" N", label, &b"      "[label.len().min(5)..]] {
            self.text.extend_from_slice(part);
        }
    }

    #[inline]
    fn count_line(&mut self) {
        for digit in self.count[..self.width].iter_mut().rev() {
            if *digit != b'9' {
                *digit = (*digit).max(b'0') + 1;
                return;
            }
            *digit = b'0';
        }
        (self.count[0], self.count[self.width]) = (b'1', b'0');
        self.width += 1;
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
    #[inline(always)]
    pub fn numbers(&mut self, values: &[f64]) {
        for &value in values {
            if value == 0.0 { self.put("0.0000, ") } else { self.number(value) }
        }
    }

    #[inline(always)]
    fn number(&mut self, value: f64) {
        let scaled = value.abs() * 1e4;
        let floor = scaled as i64;
        let excess = scaled - floor as f64;
        // At a tie, only the exact binary value tells which way to round.
        if scaled >= 1e13 || excess == 0.5 {
            return self.exact_number(value);
        }
        let rounded = floor as u64 + u64::from(excess > 0.5);
        // Below this, the sign is only that of a rounding error.
        if value < -1e-9 {
            self.text.push(b'-');
        }
        let (whole, decimals) = ((rounded / 10_000) as u32, (rounded % 10_000) as u32);
        let unit = match whole {
            ..10 => whole,
            10..100 => {
                self.text.push(b'0' + (whole / 10) as u8);
                whole % 10
            }
            _ => {
                self.whole(whole / 10);
                whole % 10
            }
        };
        // Both pairs of decimals are split at once: below 100, n · 103 / 1024 is n / 10.
        let pairs = (decimals / 100) | (decimals % 100) << 16;
        let tens = (pairs * 103) >> 10 & 0x000f_000f;
        let digits = u64::from(unit) | u64::from(tens | (pairs - tens * 10) << 8) << 16;
        self.text.extend_from_slice(&(u64::from_le_bytes(*b"0.0000, ") + digits).to_le_bytes());
    }

    #[cold]
    fn exact_number(&mut self, value: f64) {
        let _ = write!(self.text, "{value:.4}, ");
    }

    fn whole(&mut self, number: u32) {
        if number >= 10 {
            self.whole(number / 10);
        }
        self.text.push(b'0' + (number % 10) as u8);
    }
}
