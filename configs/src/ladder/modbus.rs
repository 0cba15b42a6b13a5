//! The table of ClassicLadder's Modbus master. It is turned into an mb2hal map, so that one master
//! serves both.

use std::net::{IpAddr, Ipv4Addr};

use kerf_types::Diagnostic;

use super::archive::{Archive, Line};
use super::{Class, Variable};
use crate::ini::Ini;
use crate::modbus::Map;

/// The name of the HAL component that has the master's pins.
const MASTER: &str = "classicladder.modbus";

/// The prefix of the pins through which IO's Modbus server reaches the ladder's `%B` and `%W`.
pub const SERVER: &str = "classicladder.server";

/// A write of the server's is one number: its serial number times this, plus the value.
pub const WRITE_BASE: f64 = 65_536.0;

/// `[HAL]LADDER_SERVER_ADDRESS`: where the server listens. Modbus has no passwords, so the default
/// lets no other computer in.
pub fn server_address(ini: &Ini) -> Result<IpAddr, Diagnostic> {
    let given = ini.get("HAL", "LADDER_SERVER_ADDRESS");
    let read = given.map(|entry| entry.word().parse().map_err(|_| entry.invalid("an IP address")));
    read.unwrap_or(Ok(Ipv4Addr::LOCALHOST.into()))
}

/// What the ladder's Modbus master exchanges.
#[derive(Clone, Debug)]
pub struct Master {
    /// The requests.
    pub map: Map,
    /// The variable that each of the map's pins stands for.
    pub links: Vec<ModbusLink>,
}

/// Joins a variable of the ladder to a pin of the Modbus master.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ModbusLink {
    /// The ladder's variable.
    pub variable: Variable,
    /// The pin's full name.
    pub pin: String,
    /// The variable is sent to the device, and not read from it.
    pub is_written: bool,
    /// The bit is sent as its opposite.
    pub is_inverted: bool,
}

/// The settings of `com_params.txt`.
struct Settings<'a>(Vec<Line<'a>>);

impl<'a> Settings<'a> {
    fn find(&self, key: &str) -> Option<(Line<'a>, &'a str)> {
        let value = |line: &Line<'a>| {
            line.text.strip_prefix("MODBUS_")?.strip_prefix(key)?.strip_prefix('=')
        };
        self.0.iter().find_map(|line| Some((*line, value(line)?.trim())))
    }

    fn number(&self, key: &str, usual: i32) -> Result<i32, Diagnostic> {
        self.find(key).map_or(Ok(usual), |(line, value)| line.number(value))
    }

    /// The choice whose index the key gives.
    fn choice<T: Copy>(&self, key: &str, choices: &[T]) -> Result<T, Diagnostic> {
        let Some((line, value)) = self.find(key) else { return Ok(choices[0]) };
        let choice = choices.get(line.index(value)? as usize).copied();
        choice.ok_or_else(|| line.error(format!("MODBUS_{key} must be below {}", choices.len())))
    }

    /// mb2hal's keys for the link to a device.
    fn link(&self, device: &str) -> Result<String, Diagnostic> {
        let Some((_, port)) = self.find("MASTER_SERIAL_PORT").filter(|(_, port)| !port.is_empty())
        else {
            let (host, port) = device.split_once(':').unwrap_or((device, "502"));
            return Ok(format!("LINK_TYPE=tcp\nTCP_IP={host}\nTCP_PORT={port}\nMB_SLAVE_ID=1"));
        };
        Ok(format!(
            "LINK_TYPE=serial\nSERIAL_PORT={port}\nMB_SLAVE_ID={device}\nSERIAL_BAUD={}\n\
             SERIAL_BITS={}\nSERIAL_STOP={}\nSERIAL_PARITY={}",
            self.number("MASTER_SERIAL_SPEED", 38_400)?,
            self.number("MASTER_SERIAL_DATABITS", 8)?,
            self.number("MASTER_SERIAL_STOPBITS", 1)?,
            self.choice("MASTER_SERIAL_PARITY", &["none", "odd", "even"])?,
        ))
    }

    /// The function of a request, and the class of its variables.
    fn request(
        &self,
        line: Line,
        kind: i32,
        count: u32,
    ) -> Result<(&'static str, Class), Diagnostic> {
        const BITS: [Class; 3] = [Class::Bit, Class::Output, Class::Input];
        const WORDS: [Class; 3] = [Class::Word, Class::WordOutput, Class::WordInput];
        let (function, key, classes) = match (kind, count) {
            (0, _) => ("02_read_discrete_inputs", "MAP_COIL_READ", &BITS[..2]),
            (1, 1) => ("05_write_single_coil", "MAP_COIL_WRITE", &BITS[..]),
            (1, _) => ("15_write_multiple_coils", "MAP_COIL_WRITE", &BITS[..]),
            (2, _) => ("04_read_input_registers", "MAP_REGISTER_READ", &WORDS[..2]),
            (3, 1) => ("06_write_single_register", "MAP_REGISTER_WRITE", &WORDS[..]),
            (3, _) => ("16_write_multiple_registers", "MAP_REGISTER_WRITE", &WORDS[..]),
            (4, _) => ("01_read_coils", "MAP_COIL_READ", &BITS[..2]),
            (5, _) => ("03_read_holding_registers", "MAP_REGISTER_READ", &WORDS[..2]),
            _ => {
                let error = line.error(format!("Kerf has no Modbus request of type {kind}"));
                return Err(error.with_hint("type 6 is only an echo test, so take its line out"));
            }
        };
        Ok((function, self.choice(key, classes)?))
    }
}

impl Master {
    /// Reads the master's table from the text of a `.clp` file. Gives `None` if that is empty.
    pub fn parse(text: &str) -> Result<Option<Master>, Diagnostic> {
        let archive = Archive::parse(text)?;
        let settings = Settings(archive.rows("com_params.txt").collect());
        let pause = f64::from(settings.number("MASTER_TIME_INTER_FRAME", 100)?) / 1e3;
        let timeout = settings.number("MASTER_TIME_OUT_RECEIPT", 500)?;
        let timeout = timeout.saturating_add(settings.number("MASTER_TIME_AFTER_TRANSMIT", 0)?);
        let (mut sections, mut links, mut map) = (String::new(), Vec::new(), None);
        for (number, line) in archive.rows("modbusioconf.csv").enumerate() {
            let [device, kind, first, count, inverted, variable] = line.fields()[..] else {
                return Err(line.error("a Modbus request needs a device and five numbers"));
            };
            let (count, variable) = (line.index(count)?, line.index(variable)?);
            let (function, class) = settings.request(line, line.number(kind)?, count)?;
            let first = line.number(first)?.saturating_sub(settings.number("ELEMENT_OFFSET", 0)?);
            sections += &format!(
                "[TRANSACTION_{number:02}]\n{}\nMB_TX_CODE=fnct_{function}\nFIRST_ELEMENT={}\n\
                 NELEMENTS={count}\nMB_RESPONSE_TIMEOUT_MS={timeout}\n",
                settings.link(device)?,
                first.max(0),
            );
            // Reading the map after each request lets an error name the request's line.
            let head = format!(
                "HAL_MODULE_NAME={MASTER}\nSLOWDOWN={pause}\nTOTAL_TRANSACTIONS={}",
                number + 1
            );
            let parsed = Map::parse(&format!("[MB2HAL_INIT]\n{head}\n{sections}"));
            map = Some(parsed.map_err(|error| line.error(error.message))?);
            let is_written = function.contains("write");
            let is_inverted = class.is_bit() && line.number(inverted)? != 0;
            // The inverted pin is false while its device is silent, and so is safer than a negation.
            let leaf = match class.is_bit() {
                true if is_inverted && !is_written => "bit-inv",
                true => "bit",
                false => "int",
            };
            links.extend((0..count).map(|at| ModbusLink {
                variable: Variable { class, number: variable + at },
                pin: format!("{MASTER}.{number:02}.{at:02}.{leaf}"),
                is_written,
                is_inverted: is_inverted && is_written,
            }));
        }
        Ok(map.map(|map| Master { map, links }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::modbus::Function;

    fn parse(table: &str, settings: &str) -> Result<Option<Master>, Diagnostic> {
        Master::parse(&format!(
            "_FILES_CLASSICLADDER\n_FILE-modbusioconf.csv\n#VER=1.0\n{table}\n_/FILE-modbusioconf.csv\n\
             _FILE-com_params.txt\n{settings}\n_/FILE-com_params.txt\n_/FILES_CLASSICLADDER\n"
        ))
    }

    #[test]
    fn a_serial_table_keeps_its_offset_its_logic_and_its_variables() {
        let settings = "MODBUS_MASTER_SERIAL_PORT=/dev/ttyS1\nMODBUS_ELEMENT_OFFSET=1\nMODBUS_MAP_REGISTER_WRITE=2";
        let Master { map, links } = parse("12,0,1,2,1,4\n12,3,9,1,0,3", settings).unwrap().unwrap();
        let requests: Vec<_> =
            map.transactions.iter().map(|it| (it.unit, it.function, it.first)).collect();
        assert_eq!(
            requests,
            [(12, Function::ReadDiscreteInputs, 0), (12, Function::WriteRegister, 8)]
        );
        let links: Vec<_> = links.iter().map(|it| format!("{} {}", it.variable, it.pin)).collect();
        assert_eq!(
            links[1..],
            ["%B5 classicladder.modbus.00.01.bit-inv", "%IW3 classicladder.modbus.01.00.int"]
        );
    }

    #[test]
    fn a_bad_request_names_its_line() {
        for row in ["1,6,0,1,0,0", "1,3,0,500,0,0", "1,3", "300,0,0,1,0,0"] {
            let error =
                parse(&format!("1,0,0,1,0,0\n{row}"), "MODBUS_MASTER_SERIAL_PORT=/dev/ttyS1");
            assert_eq!(error.unwrap_err().line, 5, "{row}");
        }
    }
}
