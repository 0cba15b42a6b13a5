//! The `cfg` argument, and where each pin of the connector is in the port's registers.

use kerf_hal::Result;
use kerf_types::Diagnostic;

const MAX_PORTS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Address {
    /// The N of `/dev/parportN`.
    Numbered(u16),
    Io(u16),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Out,
    /// The pins of `Out`, with the stronger line drivers that some ports have in EPP mode.
    Epp,
    In,
    OpenCollector,
}

/// A port's registers, in the order of their addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Register {
    Data,
    Status,
    Control,
}

impl Register {
    pub const ALL: [Register; 3] = [Register::Data, Register::Status, Register::Control];

    /// Each pin's number on the connector, and its bit.
    pub fn pins(self) -> &'static [(u8, u8)] {
        match self {
            Register::Data => &[(2, 0), (3, 1), (4, 2), (5, 3), (6, 4), (7, 5), (8, 6), (9, 7)],
            Register::Status => &[(15, 3), (13, 4), (12, 5), (10, 6), (11, 7)],
            Register::Control => &[(1, 0), (14, 1), (16, 2), (17, 3)],
        }
    }

    /// The bits that the hardware inverts.
    pub fn inverted(self) -> u8 {
        match self {
            Register::Data => 0,
            Register::Status => 0b1000_0000,
            Register::Control => 0b1011,
        }
    }

    pub fn is_input(self, mode: Mode) -> bool {
        matches!(
            (self, mode),
            (Register::Status, _)
                | (Register::Data, Mode::In)
                | (Register::Control, Mode::OpenCollector)
        )
    }
}

pub fn parse(text: &str) -> Result<Vec<(Address, Mode)>> {
    let mut ports: Vec<(Address, Mode)> = Vec::new();
    let mut has_mode = true;
    // EMC2's files have `_` for a blank.
    for word in text.split([' ', '\t', '_']).filter(|word| !word.is_empty()) {
        match (mode(word), address(word), ports.last_mut()) {
            (Some(mode), _, Some(port)) if !has_mode => (port.1, has_mode) = (mode, true),
            (_, Some(address), _) => {
                if ports.iter().any(|port| port.0 == address) {
                    return Err(Diagnostic::error(format!("the port {word} is given twice")));
                }
                ports.push((address, Mode::Out));
                has_mode = false;
            }
            _ => {
                return Err(Diagnostic::error(format!("`{word}` is not a port, or its mode"))
                    .with_hint(
                        "write 0 to 15 or an address such as 0x378, then in, out, epp or x",
                    ));
            }
        }
    }
    match ports.len() {
        1..=MAX_PORTS => Ok(ports),
        _ => Err(Diagnostic::error(format!("cfg must name from 1 to {MAX_PORTS} ports"))),
    }
}

fn mode(word: &str) -> Option<Mode> {
    match word.to_ascii_lowercase().as_str() {
        "out" => Some(Mode::Out),
        "epp" => Some(Mode::Epp),
        "in" => Some(Mode::In),
        "x" => Some(Mode::OpenCollector),
        _ => None,
    }
}

/// Parses a port's number or address. An address is hexadecimal, with or without `0x`. Those below
/// 0x100 belong to the motherboard and are refused.
fn address(word: &str) -> Option<Address> {
    let digits = word.strip_prefix("0x").or(word.strip_prefix("0X")).unwrap_or(word);
    match (word.parse(), u16::from_str_radix(digits, 16).ok()?) {
        (Ok(number @ 0..16), _) | (_, number @ 0..16) => Some(Address::Numbered(number)),
        (_, base @ 0x100..=0xfff8) => Some(Address::Io(base)),
        _ => None,
    }
}
