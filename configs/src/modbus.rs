//! mb2hal's files, which map the registers and coils of Modbus devices to HAL pins.

use std::collections::BTreeSet;
use std::fmt;
use std::ops::RangeInclusive;
use std::path::Path;

use kerf_types::Diagnostic;

use crate::ini::{Entry, Ini};
use crate::machine::section::Section;
use crate::remote::MODBUS;

const COMMON: &str = "MB2HAL_INIT";
const COMMON_KEYS: &str = "INIT_DEBUG VERSION HAL_MODULE_NAME SLOWDOWN TOTAL_TRANSACTIONS";

/// The keys that apply only to the transaction in whose section they stand.
const OWN_KEYS: &str = "MB_TX_CODE FIRST_ELEMENT NELEMENTS PIN_NAMES HAL_TX_NAME";
/// The keys that a transaction takes from the transactions before it, unless it gives them itself.
const INHERITED_KEYS: &str = "LINK_TYPE TCP_IP TCP_PORT SERIAL_PORT SERIAL_BAUD SERIAL_BITS \
    SERIAL_PARITY SERIAL_STOP SERIAL_DELAY_MS MB_SLAVE_ID MB_RESPONSE_TIMEOUT_MS MB_BYTE_TIMEOUT_MS \
    MAX_UPDATE_RATE DEBUG STOP_WHEN_SILENT";

/// The keys whose numbers owners write with a unit. mb2hal stops reading at the first letter.
const TIME_KEYS: [&str; 5] = [
    "SLOWDOWN",
    "SERIAL_DELAY_MS",
    "MB_RESPONSE_TIMEOUT_MS",
    "MB_BYTE_TIMEOUT_MS",
    "MAX_UPDATE_RATE",
];

/// Each function's name in the file, and the most elements that Modbus allows in one request.
const FUNCTIONS: [(&str, Function, i64); 8] = [
    ("fnct_01_read_coils", Function::ReadCoils, 2000),
    ("fnct_02_read_discrete_inputs", Function::ReadDiscreteInputs, 2000),
    ("fnct_03_read_holding_registers", Function::ReadHoldingRegisters, 125),
    ("fnct_04_read_input_registers", Function::ReadInputRegisters, 125),
    ("fnct_05_write_single_coil", Function::WriteCoil, 1),
    ("fnct_06_write_single_register", Function::WriteRegister, 1),
    ("fnct_15_write_multiple_coils", Function::WriteCoils, 1968),
    ("fnct_16_write_multiple_registers", Function::WriteRegisters, 123),
];

/// A parsed mb2hal file.
#[derive(Clone, Debug)]
pub struct Map {
    /// `HAL_MODULE_NAME`: the component's name, which begins each pin's name. The default is
    /// `mb2hal`.
    pub name: String,
    /// The transactions, in the order of their numbers.
    pub transactions: Vec<Transaction>,
    /// The file's entries without comments and includes, as text that [`Map::parse`] reads back.
    pub text: String,
    /// One warning for each line or section that is not used.
    pub warnings: Vec<Diagnostic>,
}

/// One request that is repeated cyclically. Times are in seconds.
#[derive(Clone, Debug, PartialEq)]
pub struct Transaction {
    /// The prefix of the transaction's pins, such as `mb2hal.status`.
    pub name: String,
    /// The TCP connection or serial line to the device.
    pub link: Link,
    /// `MB_SLAVE_ID`: the device's address on the link.
    pub unit: u8,
    /// `MB_TX_CODE`: what is read or written.
    pub function: Function,
    /// `FIRST_ELEMENT`: the address of the first register or coil, from 0.
    pub first: u16,
    /// The prefix of each register's or coil's pins, such as `mb2hal.status.00`.
    pub elements: Vec<String>,
    /// The least time from one exchange to the next.
    pub interval: f64,
    /// How long the link stays idle before the request: `SERIAL_DELAY_MS` plus `SLOWDOWN`.
    pub delay: f64,
    /// How long the reply may take. The default is 0.5.
    pub response_timeout: f64,
    /// How much longer a serial reply may take once it has begun. The default is 0.5.
    pub byte_timeout: f64,
    /// `STOP_WHEN_SILENT`: the machine stops if the device does not answer. The default is true.
    pub is_vital: bool,
}

/// How a device is reached.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Link {
    /// Modbus TCP.
    Tcp {
        /// `TCP_IP`: the device's IP address or host name.
        host: String,
        /// `TCP_PORT`. The default is 502.
        port: u16,
    },
    /// Modbus RTU on a serial line.
    Serial(Serial),
}

/// The settings of a serial line. Modbus RTU always has eight data bits.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Serial {
    /// `SERIAL_PORT`: the device file, such as `/dev/ttyUSB0`.
    pub port: String,
    /// `SERIAL_BAUD`: the line's speed in bits per second.
    pub baud: u32,
    /// `SERIAL_PARITY`: the parity bit of each character.
    pub parity: Parity,
    /// `SERIAL_STOP`: 1 or 2.
    pub stop_bits: u8,
}

/// The parity bit of each character on a serial line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parity {
    /// There is no parity bit.
    None,
    /// The parity bit makes the number of ones even.
    Even,
    /// The parity bit makes the number of ones odd.
    Odd,
}

/// The Modbus function of a transaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    /// Function 1 reads output bits.
    ReadCoils,
    /// Function 2 reads input bits.
    ReadDiscreteInputs,
    /// Function 3 reads writable 16-bit registers.
    ReadHoldingRegisters,
    /// Function 4 reads read-only 16-bit registers.
    ReadInputRegisters,
    /// Function 5 writes one bit.
    WriteCoil,
    /// Function 6 writes one register.
    WriteRegister,
    /// Function 15 writes consecutive bits.
    WriteCoils,
    /// Function 16 writes consecutive registers.
    WriteRegisters,
}

impl Function {
    /// Whether the function sends values to the device.
    pub fn writes(self) -> bool {
        use Function::{WriteCoil, WriteCoils, WriteRegister, WriteRegisters};
        matches!(self, WriteCoil | WriteRegister | WriteCoils | WriteRegisters)
    }

    /// Whether the function's elements are coils or discrete inputs, and not registers.
    pub fn is_on_bits(self) -> bool {
        use Function::{ReadCoils, ReadDiscreteInputs, WriteCoil, WriteCoils};
        matches!(self, ReadCoils | ReadDiscreteInputs | WriteCoil | WriteCoils)
    }
}

/// The text identifies the link: transactions with the same text share a cable or a connection.
impl fmt::Display for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Link::Tcp { host, port } => write!(f, "{host}:{port}"),
            Link::Serial(serial) => f.write_str(&serial.port),
        }
    }
}

impl Map {
    /// Reads an mb2hal file, with the files that it includes.
    pub fn load(path: &Path) -> Result<Map, Diagnostic> {
        let mut ini = Ini::load(path)?;
        ini.drop_unit_suffixes(&TIME_KEYS);
        Map::from_ini(&ini)
    }

    /// Reads text such as [`Map::text`]. It may repeat a section, but cannot include a file.
    pub fn parse(text: &str) -> Result<Map, Diagnostic> {
        Map::from_ini(&Ini::parse_joined(Path::new(MODBUS), text)?)
    }

    fn from_ini(ini: &Ini) -> Result<Map, Diagnostic> {
        let common = Section::new(ini, COMMON);
        let total = common.integer("TOTAL_TRANSACTIONS", 1..=1000)?;
        let total = total.ok_or_else(|| common.missing("TOTAL_TRANSACTIONS"))?;
        let name = given_name(common.get("HAL_MODULE_NAME"))?.unwrap_or(MODBUS).to_owned();
        let slowdown = common.within("SLOWDOWN", 0.0..=60.0)?.unwrap_or(0.0);
        let sections: Vec<_> =
            (0..total).map(|number| format!("TRANSACTION_{number:02}")).collect();
        let (mut transactions, mut names) = (Vec::new(), BTreeSet::new());
        for (number, section) in sections.iter().enumerate() {
            if !ini.has_section(section) {
                let message = format!("TOTAL_TRANSACTIONS is {total}, but there is no [{section}]");
                return Err(ini.error_at_section(COMMON, message));
            }
            let keys = TransactionKeys { ini, sections: &sections[..=number] };
            let mut transaction = keys.transaction(&name)?;
            transaction.delay += slowdown;
            for name in transaction.elements.iter().chain([&transaction.name]) {
                if !names.insert(name.clone()) {
                    return Err(ini.error_at_section(section, format!("{name} is named twice")));
                }
            }
            transactions.push(transaction);
        }
        let line =
            |entry: &Entry| format!("[{}]\n{}={} #\n", entry.section, entry.key, entry.bare());
        let text = ini.entries().iter().map(line).collect::<String>().replace('\u{c}', " ");
        let warnings = [ini.warnings(), &unused_lines(ini, &sections)].concat();
        Ok(Map { name, transactions, text, warnings })
    }
}

fn unused_lines(ini: &Ini, sections: &[String]) -> Vec<Diagnostic> {
    let has = |keys: &str, entry: &Entry| keys.split_whitespace().any(|key| key == entry.key);
    let unused = |entry: &Entry| {
        let is_known = match entry.section.as_str() {
            COMMON => has(COMMON_KEYS, entry),
            _ if sections.contains(&entry.section) => {
                has(OWN_KEYS, entry) || has(INHERITED_KEYS, entry)
            }
            section if entry.key == "MB_TX_CODE" => {
                let message =
                    format!("[{section}] is not among TOTAL_TRANSACTIONS, and is not used");
                return Some(entry.warning(message));
            }
            _ => true,
        };
        (!is_known).then(|| entry.warning(format!("{} is not a key of mb2hal's", entry.name())))
    };
    let malformed = |line: &Entry| line.warning("this line is not `KEY = value`, and is not used");
    ini.entries()
        .iter()
        .filter_map(unused)
        .chain(ini.malformed_lines().iter().map(malformed))
        .collect()
}

/// Reads an optional name that becomes part of a pin's name, and so cannot hold a blank.
fn given_name(entry: Option<&Entry>) -> Result<Option<&str>, Diagnostic> {
    match entry.filter(|entry| !entry.word().is_empty()) {
        Some(entry) if entry.word().contains(char::is_whitespace) => Err(entry.invalid("one word")),
        entry => Ok(entry.map(Entry::word)),
    }
}

fn choice<T: Copy>(entry: &Entry, choices: &[(&str, T)]) -> Result<T, Diagnostic> {
    let found = choices.iter().find(|(name, _)| entry.word().eq_ignore_ascii_case(name));
    found.map(|(_, value)| *value).ok_or_else(|| {
        let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
        entry.invalid(&format!("one of {}", names.join(", ")))
    })
}

/// Looks up the keys of the last transaction in `sections`, which may inherit from the others.
struct TransactionKeys<'a> {
    ini: &'a Ini,
    sections: &'a [String],
}

impl<'a> TransactionKeys<'a> {
    /// The section that gives the key's value: the transaction's own, or the nearest earlier one.
    fn section(&self, key: &str) -> Section<'a> {
        let own = &self.sections[self.sections.len() - 1];
        let is_inherited = INHERITED_KEYS.split_whitespace().any(|known| known == key);
        let mut earlier = self.sections.iter().rev().filter(|_| is_inherited);
        Section::new(
            self.ini,
            earlier.find(|name| self.ini.get(name, key).is_some()).unwrap_or(own),
        )
    }

    fn get(&self, key: &str) -> Option<&'a Entry> {
        self.section(key).get(key)
    }

    fn word(&self, key: &str, example: &str) -> Result<&'a Entry, Diagnostic> {
        let entry = self.section(key).required(key, example)?;
        if entry.word().is_empty() {
            Err(entry.invalid(&format!("like {example}")))
        } else {
            Ok(entry)
        }
    }

    fn integer(&self, key: &str, range: RangeInclusive<i64>) -> Result<i64, Diagnostic> {
        self.section(key).integer(key, range)?.ok_or_else(|| self.section(key).missing(key))
    }

    fn seconds(&self, key: &str, default: f64) -> Result<f64, Diagnostic> {
        Ok(self.section(key).within(key, 0.0..=600_000.0)?.unwrap_or(default) / 1000.0)
    }

    fn transaction(&self, module: &str) -> Result<Transaction, Diagnostic> {
        let codes =
            FUNCTIONS.map(|(code, function, max_elements)| (code, (function, max_elements)));
        let (function, max_elements) = choice(self.word("MB_TX_CODE", codes[2].0)?, &codes)?;
        let number = format!("{:02}", self.sections.len() - 1);
        let name = format!("{module}.{}", given_name(self.get("HAL_TX_NAME"))?.unwrap_or(&number));
        let elements = self.elements(max_elements)?;
        let link = self.link()?;
        let rate = self.section("MAX_UPDATE_RATE").not_negative("MAX_UPDATE_RATE")?;
        // On a serial line, address 0 is a broadcast, which no device answers.
        let units = if matches!(link, Link::Serial(_)) { 1..=247 } else { 0..=255 };
        Ok(Transaction {
            unit: self.integer("MB_SLAVE_ID", units)? as u8,
            function,
            first: self.integer("FIRST_ELEMENT", 0..=65_536 - elements.len() as i64)? as u16,
            elements: elements.iter().map(|element| format!("{name}.{element}")).collect(),
            interval: rate.filter(|&rate| rate > 0.0).map_or(0.0, |rate| (1.0 / rate).min(1e6)),
            delay: match link {
                Link::Serial(_) => self.seconds("SERIAL_DELAY_MS", 0.0)?,
                Link::Tcp { .. } => 0.0,
            },
            response_timeout: self.seconds("MB_RESPONSE_TIMEOUT_MS", 500.0)?,
            byte_timeout: self.seconds("MB_BYTE_TIMEOUT_MS", 500.0)?,
            is_vital: self.get("STOP_WHEN_SILENT").map_or(Ok(true), Entry::flag)?,
            name,
            link,
        })
    }

    /// The names of the elements. If both `PIN_NAMES` and `NELEMENTS` are given, the count is
    /// `NELEMENTS`, as in mb2hal.
    fn elements(&self, max_elements: i64) -> Result<Vec<String>, Diagnostic> {
        let listed = self.get("PIN_NAMES").filter(|entry| !entry.word().is_empty());
        let names = listed.into_iter().flat_map(|entry| entry.word().split(','));
        let names: Vec<&str> = names.map(str::trim).filter(|name| !name.is_empty()).collect();
        let count = match listed {
            Some(entry) if names.is_empty() || names.concat().contains(char::is_whitespace) => {
                return Err(entry.invalid("names with commas between them"));
            }
            Some(entry) if self.get("NELEMENTS").is_none() => match names.len() {
                count if count as i64 <= max_elements => count,
                _ => {
                    return Err(
                        entry.invalid(&format!("at most {max_elements} for this MB_TX_CODE"))
                    );
                }
            },
            _ => self.integer("NELEMENTS", 1..=max_elements)? as usize,
        };
        let name =
            |at: usize| names.get(at).map_or_else(|| format!("{at:02}"), |&name| name.into());
        Ok((0..count).map(name).collect())
    }

    fn link(&self) -> Result<Link, Diagnostic> {
        if choice(self.word("LINK_TYPE", "serial")?, &[("tcp", true), ("serial", false)])? {
            let port = self.section("TCP_PORT").integer("TCP_PORT", 1..=65_535)?.unwrap_or(502);
            let host = self.word("TCP_IP", "10.10.20.2")?.word().to_owned();
            return Ok(Link::Tcp { host, port: port as u16 });
        }
        if let Some(bits) = self.get("SERIAL_BITS").filter(|bits| bits.word() != "8") {
            return Err(bits.invalid("8 for Modbus RTU"));
        }
        let parities = [("none", Parity::None), ("even", Parity::Even), ("odd", Parity::Odd)];
        Ok(Link::Serial(Serial {
            port: self.word("SERIAL_PORT", "/dev/ttyUSB0")?.word().to_owned(),
            baud: self.integer("SERIAL_BAUD", 50..=12_000_000)? as u32,
            parity: choice(self.word("SERIAL_PARITY", "none")?, &parities)?,
            stop_bits: self.integer("SERIAL_STOP", 1..=2)? as u8,
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FILE: &str = "[MB2HAL_INIT]\nTOTAL_TRANSACTIONS=3\nHAL_MODULE_NAME=vfd # the spindle
        [TRANSACTION_00]\nLINK_TYPE=serial\nSERIAL_PORT=/dev/ttyS1\nSERIAL_BAUD=9600\nSERIAL_BITS=8
        SERIAL_PARITY=Even\nSERIAL_STOP=1\nSERIAL_DELAY_MS=10\nMB_SLAVE_ID=7\nMAX_UPDATE_RATE=5.0
        MB_TX_CODE=fnct_03_read_holding_registers\nFIRST_ELEMENT=010\nPIN_NAMES=hz, amps,\nHAL_TX_NAME=in
        [TRANSACTION_01]\nMB_TX_CODE=fnct_06_write_single_register\nFIRST_ELEMENT=0x2000\nNELEMENTS=1
        [TRANSACTION_02]\nLINK_TYPE=tcp\nTCP_IP=plc\nSTOP_WHEN_SILENT=no\nMAX_UPDATE_RATE=0
        MB_TX_CODE=fnct_15_write_multiple_coils\nFIRST_ELEMENT=0\nNELEMENTS=2\nPIN_NAMES=pump\n";

    #[test]
    fn a_transaction_inherits_its_link_but_not_its_names() {
        let map = Map::parse(FILE).unwrap();
        let [read, write, coils] = &map.transactions[..] else { panic!() };
        assert_eq!((read.first, read.interval, read.delay), (10, 0.2, 0.01));
        assert_eq!(read.elements, ["vfd.in.hz", "vfd.in.amps"]);
        let expected = Transaction {
            name: "vfd.01".into(),
            function: Function::WriteRegister,
            first: 0x2000,
            elements: vec!["vfd.01.00".into()],
            ..read.clone()
        };
        assert_eq!(*write, expected);
        assert_eq!((coils.link.to_string(), coils.unit), ("plc:502".into(), 7));
        assert_eq!((coils.delay, coils.interval, coils.is_vital), (0.0, 0.0, false));
        assert_eq!(coils.elements, ["vfd.02.pump", "vfd.02.01"]);
        assert_eq!(map.warnings, []);
        assert_eq!(Map::parse(&map.text).unwrap().transactions, map.transactions);
    }

    #[test]
    fn a_mistake_is_named() {
        for (good, bad, cause) in [
            ("TRANSACTIONS=3", "TRANSACTIONS=4", "there is no [TRANSACTION_03]"),
            ("MB_SLAVE_ID=7", "", "[TRANSACTION_00] has no MB_SLAVE_ID"),
            ("MB_SLAVE_ID=7", "MB_SLAVE_ID=0", "from 1 to 247"),
            ("MB_SLAVE_ID=7", "MB_SLAVE_ID=248", "from 1 to 247"),
            ("BITS=8", "BITS=7", "8 for Modbus RTU"),
            ("FIRST_ELEMENT=0x2000", "", "[TRANSACTION_01] has no FIRST_ELEMENT"),
            ("=010", "=65535", "from 0 to 65534"),
            ("=0x2000", "=2000H", "must be a number"),
            ("NELEMENTS=1", "NELEMENTS=2", "from 1 to 1"),
            ("hz, amps", "hz,hz", "vfd.in.hz is named twice"),
            ("hz, amps", "hz amps", "commas"),
            ("=Even", "=mark", "one of none, even, odd"),
            ("fnct_15", "fnct_17", "one of fnct_01_read_coils"),
            ("/dev/ttyS1", "", "like /dev/ttyUSB0"),
        ] {
            let error = Map::parse(&FILE.replace(good, bad)).unwrap_err();
            assert!(error.message.contains(cause) && error.line > 0, "{bad}: {error}");
        }
    }

    #[test]
    fn what_is_not_used_gets_a_warning() {
        let text = FILE.replace("TRANSACTIONS=3", "TRANSACTIONS=2").replace("_DELAY_MS", "_DELAY");
        let warnings = Map::parse(&text).unwrap().warnings;
        assert!(warnings[0].message.contains("SERIAL_DELAY is not a key"));
        assert!(warnings[1].message.contains("[TRANSACTION_02] is not among"));
    }
}
