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
        self.text.truncate(self.text.len() - 2);
        self.put(")\n");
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
        let (mut whole, decimals) = ((rounded / 10_000) as u32, (rounded % 10_000) as u32);
        let digit = |number: u32| b'0' + (number % 10) as u8;
        // Built from the right, then copied at a fixed length and cut, which needs no call.
        let mut buffer = [0; 48];
        let [a, b, c, d] = [decimals / 1000, decimals / 100, decimals / 10, decimals].map(digit);
        buffer[16..24].copy_from_slice(&[digit(whole), b'.', a, b, c, d, b',', b' ']);
        let mut start = 16;
        while whole >= 10 {
            whole /= 10;
            start -= 1;
            buffer[start] = digit(whole);
        }
        // Below this, the sign is only that of a rounding error.
        if value < -1e-9 {
            start -= 1;
            buffer[start] = b'-';
        }
        let end = self.text.len() + 24 - start;
        self.text.extend_from_slice(&buffer[start..start + 24]);
        self.text.truncate(end);
    }
}
