//! A spindle's drive on Modbus TCP, with the registers that Delta's drives and their copies share.

const COMMAND: u16 = 0x2000;
const FREQUENCY: u16 = 0x2001;
const AUXILIARY: u16 = 0x2002;
const ERROR: u16 = 0x2100;
const STATUS: u16 = 0x2101;
const WANTED_FREQUENCY: u16 = 0x2102;
const OUTPUT_FREQUENCY: u16 = 0x2103;

/// The drive's acceleration, in hertz per second.
const RAMP: f64 = 200.0;

const ILLEGAL_FUNCTION: u8 = 1;
const ILLEGAL_ADDRESS: u8 = 2;
const ILLEGAL_VALUE: u8 = 3;

/// An emulated variable-frequency drive for a spindle, with Delta's Modbus registers.
#[derive(Default)]
pub struct Vfd {
    /// The output frequency; negative in reverse.
    pub hertz: f64,
    /// The fault code. Any code but 0 stops the drive until it is reset.
    pub error: u16,
    /// While this is set, the drive answers no request but keeps running.
    pub is_silent: bool,
    is_running: bool,
    is_reversed: bool,
    /// The commanded frequency, in hundredths of a hertz.
    wanted: u16,
}

impl Vfd {
    /// Ramps the output frequency towards the command for `seconds`.
    pub fn advance(&mut self, seconds: f64) {
        self.is_running &= self.error == 0;
        let size = if self.is_running { f64::from(self.wanted) / 100.0 } else { 0.0 };
        let wanted = if self.is_reversed { -size } else { size };
        self.hertz = wanted.clamp(self.hertz - RAMP * seconds, self.hertz + RAMP * seconds) + 0.0;
    }

    /// The reply to a request, both without the Modbus TCP header. It is `None` if the drive is
    /// silent or the request is empty.
    pub fn answer(&mut self, request: &[u8]) -> Option<Vec<u8>> {
        let function = *request.first().filter(|_| !self.is_silent)?;
        Some(self.execute(request).unwrap_or_else(|exception| vec![function | 0x80, exception]))
    }

    fn execute(&mut self, request: &[u8]) -> Result<Vec<u8>, u8> {
        let [function @ (3 | 6 | 16), a, b, c, d, ref data @ ..] = *request else {
            return Err(ILLEGAL_FUNCTION);
        };
        let (first, second) = (u16::from_be_bytes([a, b]), u16::from_be_bytes([c, d]));
        let addresses = (0..second).map(|offset| first.wrapping_add(offset));
        match (function, data) {
            (3, []) if (1..=125).contains(&second) => {
                let values =
                    addresses.map(|address| self.read(address)).collect::<Result<Vec<_>, _>>()?;
                let bytes = values.into_iter().flat_map(u16::to_be_bytes);
                return Ok([3, 2 * second as u8].into_iter().chain(bytes).collect());
            }
            (6, []) => self.write(first, second)?,
            (16, [_, values @ ..]) if values.len() == 2 * usize::from(second) => {
                for (address, &value) in addresses.zip(values.as_chunks().0) {
                    self.write(address, u16::from_be_bytes(value))?;
                }
            }
            _ => return Err(ILLEGAL_VALUE),
        }
        Ok(request[..5].to_vec())
    }

    fn read(&self, address: u16) -> Result<u16, u8> {
        let turns_back = if self.hertz == 0.0 { self.is_reversed } else { self.hertz < 0.0 };
        Ok(match address {
            ERROR => self.error,
            STATUS => {
                let running = u16::from(self.is_running) << 1 | u16::from(self.hertz != 0.0);
                u16::from(self.is_reversed) << 4 | u16::from(turns_back) << 3 | running
            }
            FREQUENCY | WANTED_FREQUENCY => self.wanted,
            OUTPUT_FREQUENCY => (self.hertz.abs() * 100.0).round() as u16,
            _ => return Err(ILLEGAL_ADDRESS),
        })
    }

    fn write(&mut self, address: u16, value: u16) -> Result<(), u8> {
        // Each field of the command is 1 for no, 2 for yes, or 0 to leave it as it is.
        let field = |bits: u16, old: bool| if bits & 3 == 0 { old } else { bits & 3 == 2 };
        match address {
            COMMAND => {
                self.is_running = field(value, self.is_running) && self.error == 0;
                self.is_reversed = field(value >> 4, self.is_reversed);
            }
            FREQUENCY => self.wanted = value,
            AUXILIARY if value & 2 != 0 => self.error = 0,
            AUXILIARY => {}
            _ => return Err(ILLEGAL_ADDRESS),
        }
        Ok(())
    }
}
