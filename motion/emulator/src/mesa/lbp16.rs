//! The board's end of LBP16: commands that read and write eight address spaces.

use super::fpga::Fpga;
use super::models::Model;

const HOSTMOT2: usize = 0;
const EEPROM: usize = 2;
const FLASH: usize = 3;
const TIMERS: usize = 4;
const STATUS: usize = 6;
const CARD: usize = 7;

const NAMES: [&str; 8] =
    ["HostMot2", "KSZ8851", "EEPROM", "FPGAflsh", "Timers", "", "LBP16RW", "LBP16RO"];

/// The bytes of memory in each address space except the first.
const SIZE: usize = 0x80;
const LONGEST_REPLY: usize = 1472;

/// Counters in the status space.
const PARSE_ERRORS: usize = 2;
const RECEIVED: [usize; 2] = [8, 10];

pub struct Spaces {
    memory: [[u8; SIZE]; 8],
    /// Where each space's next access goes, if its command has no address.
    pointers: [u16; 8],
}

struct Command {
    writes: bool,
    has_address: bool,
    is_info: bool,
    space: usize,
    width: usize,
    increments: bool,
    count: usize,
}

impl Command {
    fn new(word: u16) -> Command {
        let bit = |number: u16| word >> number & 1 == 1;
        Command {
            writes: bit(15),
            has_address: bit(14),
            is_info: bit(13),
            space: usize::from(word >> 10 & 7),
            width: 1 << (word >> 8 & 3),
            increments: bit(7),
            count: usize::from(word & 0x7f),
        }
    }
}

fn take_word(bytes: &mut &[u8]) -> Option<u16> {
    Some(u16::from_le_bytes(bytes.split_off(..2)?.try_into().ok()?))
}

/// Whether any of a datagram's commands reads.
pub fn is_request(mut datagram: &[u8]) -> bool {
    while let Some(command) = take_word(&mut datagram).map(Command::new) {
        if !command.writes {
            return true;
        }
        let length = 2 * usize::from(command.has_address) + command.count * command.width;
        datagram = datagram.get(length..).unwrap_or_default();
    }
    false
}

impl Spaces {
    pub fn new(model: &Model) -> Spaces {
        let mut memory = [[0; SIZE]; 8];
        for (space, address, bytes) in [
            // A locally administered MAC and 10.10.10.10/8, each with its low byte first.
            (EEPROM, 2, &[1, 0, 0, 0, 0, 2][..]),
            (EEPROM, 0x10, model.card.as_bytes()),
            (EEPROM, 0x20, &[10, 10, 10, 10, 0, 0, 0, 255]),
            // The ID of a 16 Mbit chip.
            (FLASH, 8, &[0x14]),
            (CARD, 0, model.card.as_bytes()),
            // The versions of LBP16 and of the firmware.
            (CARD, 0x10, &[3, 0, 16, 0]),
        ] {
            memory[space][address..][..bytes.len()].copy_from_slice(bytes);
        }
        Spaces { memory, pointers: [0; 8] }
    }

    /// Executes a datagram's commands. Returns the reply, which is empty if nothing was read.
    pub fn execute(&mut self, mut datagram: &[u8], fpga: &mut Fpga) -> Vec<u8> {
        RECEIVED.into_iter().for_each(|counter| self.count(counter));
        let mut reply = Vec::new();
        while !datagram.is_empty() {
            if self.execute_one(&mut datagram, fpga, &mut reply).is_none() {
                self.count(PARSE_ERRORS);
                break;
            }
        }
        reply
    }

    fn count(&mut self, counter: usize) {
        let bytes = &mut self.memory[STATUS][counter..][..2];
        let next = u16::from_le_bytes([bytes[0], bytes[1]]).wrapping_add(1);
        bytes.copy_from_slice(&next.to_le_bytes());
    }

    fn execute_one(
        &mut self,
        rest: &mut &[u8],
        fpga: &mut Fpga,
        reply: &mut Vec<u8>,
    ) -> Option<()> {
        let command = Command::new(take_word(rest)?);
        let Command { space, width, .. } = command;
        let mut address = if command.has_address { take_word(rest)? } else { self.pointers[space] };
        let is_register = space == HOSTMOT2 && !command.is_info;
        let overflows = !command.writes && reply.len() + command.count * width > LONGEST_REPLY;
        if command.count == 0 || overflows || (is_register && width != 4) {
            return None;
        }
        for _ in 0..command.count {
            let at = usize::from(address);
            if command.writes {
                let data = rest.split_off(..width)?;
                if is_register {
                    fpga.write(address, u32::from_le_bytes(data.try_into().ok()?));
                } else if !command.is_info && matches!(space, TIMERS | STATUS) {
                    self.memory[space]
                        .iter_mut()
                        .skip(at)
                        .zip(data)
                        .for_each(|(old, new)| *old = *new);
                }
            } else if is_register {
                reply.extend(fpga.read(address).to_le_bytes());
            } else {
                let area = if command.is_info { self.info(space) } else { self.memory[space] };
                reply.extend((at..at + width).map(|at| area.get(at).copied().unwrap_or(0)));
            }
            address = address.wrapping_add(if command.increments { width as u16 } else { 0 });
        }
        if !command.is_info {
            self.pointers[space] = address;
        }
        Some(())
    }

    /// A space's cookie, its kind and width, its size as a power of two, its pointer and its name.
    fn info(&self, space: usize) -> [u8; SIZE] {
        let (kind, size) = match space {
            HOSTMOT2 => (0x8104, 16),
            FLASH => (0x8f04, 0x8215),
            EEPROM => (0x8e02, 7),
            CARD => (0x0202, 5),
            _ => (0x8102, 5),
        };
        let words = [0x5a00 + space as u16, kind, size, self.pointers[space]];
        let mut bytes = words.into_iter().flat_map(u16::to_le_bytes).chain(NAMES[space].bytes());
        std::array::from_fn(|_| bytes.next().filter(|_| !NAMES[space].is_empty()).unwrap_or(0))
    }
}
