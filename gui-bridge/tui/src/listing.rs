//! A program's text, by line.

#[derive(Default)]
pub(super) struct Listing {
    text: Vec<u8>,
    /// Where each line ends.
    ends: Vec<usize>,
}

impl Listing {
    pub fn new(text: Vec<u8>) -> Listing {
        Listing { ends: (0..text.len()).filter(|&at| text[at] == b'\n').collect(), text }
    }

    /// The text of a line. Lines are numbered from 1.
    pub fn line(&self, number: u32) -> Option<String> {
        let index = (number as usize).checked_sub(1)?;
        let end = *self.ends.get(index)?;
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before] + 1);
        Some(String::from_utf8_lossy(&self.text[start..end]).into_owned())
    }
}
