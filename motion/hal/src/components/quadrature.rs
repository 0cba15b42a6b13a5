//! The two signals of an incremental encoder.

/// The levels of A and B at a count. A leads when counting up.
pub fn levels(count: i64) -> (bool, bool) {
    [(false, false), (true, false), (true, true), (false, true)][(count & 3) as usize]
}

#[derive(Default)]
pub struct Decoder {
    quarter: u8,
}

impl Decoder {
    /// The change of the count. A change of both signals at once has no direction, and counts 0.
    /// Without `every_edge` there is one count in a cycle, at the same edge in both directions.
    pub fn step(&mut self, a: bool, b: bool, every_edge: bool) -> i64 {
        let quarter = u8::from(b) << 1 | u8::from(a != b);
        let last = std::mem::replace(&mut self.quarter, quarter);
        match quarter.wrapping_sub(last) & 3 {
            1 if every_edge || last == 0 => 1,
            3 if every_edge || quarter == 0 => -1,
            _ => 0,
        }
    }
}
