use std::sync::Mutex;

use kerf_hal::{NoHost, Runner, Shell};

use super::Register::{Control, Data};
use super::access::{Bases, IoSpace, System};
use super::*;

#[derive(Default)]
struct Fake {
    registers: [u8; 3],
    writes: Vec<(Register, u8)>,
    is_broken: bool,
}

impl Port for Arc<Mutex<Fake>> {
    fn read(&self, register: Register) -> io::Result<u8> {
        let fake = self.lock().unwrap();
        if fake.is_broken {
            Err(io::ErrorKind::Other.into())
        } else {
            Ok(fake.registers[register as usize])
        }
    }

    fn write(&self, register: Register, byte: u8) -> io::Result<()> {
        let mut fake = self.lock().unwrap();
        if fake.is_broken {
            return Err(io::ErrorKind::Other.into());
        }
        fake.writes.push((register, byte));
        Ok(())
    }
}

struct Harness {
    shell: Shell,
    runner: Runner,
    fake: Arc<Mutex<Fake>>,
}

fn load_into(shell: &mut Shell, cfg: &str, open: Open) -> Result<()> {
    let mut arguments = Arguments::parse(&[format!("cfg={cfg}")])?;
    shell.hal.add("hal_parport", |builder| load(builder, &mut arguments, open))
}

impl Harness {
    fn new(cfg: &str) -> Harness {
        let fake = Arc::<Mutex<Fake>>::default();
        Harness { fake: fake.clone(), ..Harness::on(cfg, &|_, _| Ok(Box::new(fake.clone()))) }
    }

    fn on(cfg: &str, open: Open) -> Harness {
        let (mut shell, fake) = (Shell::default(), Arc::default());
        load_into(&mut shell, cfg, open).unwrap();
        let script = "loadrt threads name1=t\naddf parport.read-all t\naddf parport.0.write t\naddf parport.0.reset t\nstart";
        shell.run_text("", script, &mut NoHost).unwrap();
        Harness { runner: shell.hal.take_runners().remove(0), shell, fake }
    }

    /// Sets pins, runs a cycle, and returns what was written to the port.
    fn cycle(&mut self, settings: &[(&str, u8)]) -> Vec<(Register, u8)> {
        for (name, value) in settings {
            self.shell.execute(&format!("setp parport.0.{name} {value}"), &mut NoHost).unwrap();
        }
        self.runner.run(|| 0);
        std::mem::take(&mut self.fake.lock().unwrap().writes)
    }

    fn is(&self, name: &str) -> Option<bool> {
        Some(self.shell.hal.untyped_pin(&format!("parport.0.{name}")).ok()?.get() != 0.0)
    }

    fn high_inputs(&mut self, registers: [u8; 3]) -> Vec<u8> {
        self.fake.lock().unwrap().registers = registers;
        self.cycle(&[]);
        let level = |pin, ending| self.is(&format!("pin-{pin:02}-in{ending}"));
        assert!((1..=17).all(|pin| level(pin, "") == level(pin, "-not").map(|low| !low)));
        (1..=17).filter(|&pin| level(pin, "") == Some(true)).collect()
    }
}

#[test]
fn each_output_reaches_its_bit_and_only_changes_are_written() {
    let mut harness = Harness::new("0x378");
    assert_eq!(harness.cycle(&[]), [(Data, 0), (Control, 0x0b)]);
    assert_eq!(harness.cycle(&[]), []);
    let data = (2..=9).map(|pin| (pin, Data, 1 << (pin - 2), 0));
    let control = [(1, 0x0a), (14, 0x09), (16, 0x0f), (17, 0x03)];
    for (pin, register, high, low) in
        data.chain(control.map(|(pin, byte)| (pin, Control, byte, 0x0b)))
    {
        assert_eq!(harness.cycle(&[(&format!("pin-{pin:02}-out"), 1)]), [(register, high)]);
        assert_eq!(harness.cycle(&[(&format!("pin-{pin:02}-out-invert"), 1)]), [(register, low)]);
    }
}

#[test]
fn each_mode_reads_its_own_inputs() {
    let mut harness = Harness::new("0 out");
    for (status, pin) in [(0x88, 15), (0x90, 13), (0xa0, 12), (0xc0, 10), (0x00, 11)] {
        assert_eq!(harness.high_inputs([0xff, status, 0x04]), [pin]);
    }
    let mut harness = Harness::new("0x0378_in");
    assert_eq!(harness.cycle(&[]), [(Control, 0x0b)]);
    assert_eq!(harness.high_inputs([0x83, 0x80, 0x04]), [2, 3, 9]);
    let mut harness = Harness::new("378 x");
    assert_eq!(harness.cycle(&[]), [(Control, 0x04), (Data, 0)]);
    assert_eq!(harness.high_inputs([0xff, 0x80, 0x06]), [1, 16, 17]);
}

#[test]
fn reset_makes_a_whole_pulse_in_each_period() {
    let mut harness = Harness::new("0");
    harness.cycle(&[("pin-02-out-reset", 1), ("pin-03-out-reset", 1), ("pin-03-out-invert", 1)]);
    let pulse = [(Data, 0b101), (Data, 0b110)];
    assert_eq!(harness.cycle(&[("pin-02-out", 1), ("pin-03-out", 1), ("pin-04-out", 1)]), pulse);
    assert_eq!(harness.cycle(&[]), pulse);
}

#[test]
fn a_failed_access_shows_on_a_pin_and_the_write_is_tried_again() {
    let mut harness = Harness::new("0");
    harness.cycle(&[]);
    assert_eq!(harness.is("fault"), Some(false));
    harness.fake.lock().unwrap().is_broken = true;
    harness.cycle(&[("pin-02-out", 1)]);
    harness.fake.lock().unwrap().is_broken = false;
    assert_eq!(harness.cycle(&[]), [(Data, 1)]);
    assert_eq!(harness.is("fault"), Some(true));
}

#[test]
fn a_failed_access_is_an_estop_until_a_reset_finds_the_port_working() {
    let mut harness = Harness::new("0");
    let alarms = harness.shell.hal.add("controller", |builder| Ok(builder.alarms())).unwrap();
    let steps = [(true, false), (true, true), (false, false), (false, true)];
    let is_stopped = steps.map(|(is_broken, resets)| {
        harness.fake.lock().unwrap().is_broken = is_broken;
        if resets {
            alarms.reset();
        }
        harness.cycle(&[]);
        alarms.standing(AlarmEffect::LosesPosition).is_some()
    });
    assert_eq!(is_stopped, [true, true, true, false]);
}

#[test]
fn a_dry_run_opens_nothing() {
    let mut shell = Shell::default();
    shell.hal.set_dry_run();
    load_into(&mut shell, "0xa400 0xac00 in", &|_, _| panic!("opened")).unwrap();
    assert!(shell.hal.has_drivers() && shell.hal.untyped_pin("parport.1.pin-02-in").is_ok());
}

#[test]
fn ports_are_named_by_number_or_address() {
    let ports = [(Address::Numbered(10), Mode::Epp), (Address::Io(0x278), Mode::Out)];
    assert_eq!(config::parse("10 epp 278").unwrap(), ports);
    for cfg in ["", "in", "0 in out", "0 0", "0x60", "0x10000", "lpt1", "0 1 2 3 4 5 6 7 8"] {
        assert!(config::parse(cfg).is_err(), "{cfg}");
    }
}

const BASE: u64 = 0xd010;
const ECR: u64 = 0xd002;

/// A computer whose port 0 is on a PCI card.
#[derive(Clone)]
struct Computer {
    is_root: bool,
    has_ecr: bool,
    is_bidirectional: bool,
    chip: Arc<Mutex<Chip>>,
}

#[derive(Default)]
struct Chip {
    data: u8,
    control: u8,
    ecr: u8,
    /// The bits of the control register whose wires a switch pulls low.
    pulled_low: u8,
    is_claimed: bool,
}

/// A fake ppdev. As in Linux, a read of its control register returns the last write.
struct FakePpdev(Computer);

impl Computer {
    fn new() -> Computer {
        Computer { is_root: true, has_ecr: true, is_bidirectional: true, chip: Arc::default() }
    }

    fn refusal(&self, mode: Mode) -> String {
        access::open(self, Address::Numbered(0), mode).err().unwrap().to_string()
    }
}

impl System for Computer {
    fn bases(&self, number: u16) -> Option<Bases> {
        (number == 0).then_some(Bases { low: BASE, high: Some(ECR - 2) })
    }

    fn claim(&self, _: u16, data_is_input: bool) -> io::Result<Box<dyn Port>> {
        let mut chip = self.chip.lock().unwrap();
        (chip.is_claimed, chip.control) = (true, u8::from(data_is_input) << 5);
        Ok(Box::new(FakePpdev(self.clone())))
    }

    fn io_space(&self) -> io::Result<Box<dyn IoSpace>> {
        match self.is_root {
            true => Ok(Box::new(self.clone())),
            false => Err(io::ErrorKind::PermissionDenied.into()),
        }
    }
}

impl IoSpace for Computer {
    fn read(&self, address: u64) -> io::Result<u8> {
        let (chip, inverted) = (self.chip.lock().unwrap(), Control.inverted());
        Ok(match address {
            BASE if self.is_bidirectional && chip.control & 1 << 5 != 0 => 0x5a,
            BASE => chip.data,
            _ if address == BASE + 2 => (chip.control ^ inverted) & !chip.pulled_low ^ inverted,
            ECR if self.has_ecr => chip.ecr,
            _ => 0xff,
        })
    }

    fn write(&self, address: u64, byte: u8) -> io::Result<()> {
        let mut chip = self.chip.lock().unwrap();
        match address {
            BASE => chip.data = byte,
            _ if address == BASE + 2 => chip.control = byte,
            ECR => chip.ecr = byte,
            _ => {}
        }
        Ok(())
    }
}

impl Port for FakePpdev {
    fn read(&self, register: Register) -> io::Result<u8> {
        match register {
            Control => Ok(self.0.chip.lock().unwrap().control),
            _ => IoSpace::read(&self.0, BASE + register as u64),
        }
    }

    fn write(&self, register: Register, byte: u8) -> io::Result<()> {
        IoSpace::write(&self.0, BASE + register as u64, byte)
    }
}

impl Drop for FakePpdev {
    fn drop(&mut self) {
        self.0.chip.lock().unwrap().is_claimed = false;
    }
}

#[test]
fn mode_x_sees_a_switch_on_each_of_its_pins_and_keeps_the_port_claimed() {
    for cfg in ["0 x", "0xd010 x"] {
        let computer = Computer::new();
        let mut harness = Harness::on(cfg, &|address, mode| access::open(&computer, address, mode));
        for (bit, closed) in [1, 14, 16, 17].into_iter().enumerate() {
            computer.chip.lock().unwrap().pulled_low = 1 << bit;
            harness.cycle(&[]);
            let is_low = |pin: &u8| harness.is(&format!("pin-{pin:02}-in")) == Some(false);
            assert_eq!([1, 14, 16, 17].into_iter().filter(is_low).collect::<Vec<_>>(), [closed]);
        }
        assert!(computer.chip.lock().unwrap().is_claimed);
    }
}

#[test]
fn mode_epp_reaches_the_ecr_at_the_address_that_the_system_gives() {
    let computer = Computer::new();
    access::open(&computer, Address::Numbered(0), Mode::Epp).unwrap();
    assert_eq!(computer.chip.lock().unwrap().ecr >> 5, 0b100);
}

#[test]
fn a_mode_that_cannot_work_is_refused_and_the_others_need_no_root() {
    let user = Computer { is_root: false, ..Computer::new() };
    assert!(user.refusal(Mode::OpenCollector).contains("pins 1, 14, 16 and 17"));
    assert!(user.refusal(Mode::Epp).contains("as root"));
    for mode in [Mode::Out, Mode::In] {
        assert!(access::open(&user, Address::Numbered(0), mode).is_ok());
    }
    let plain = Computer { has_ecr: false, is_bidirectional: false, ..Computer::new() };
    assert!(plain.refusal(Mode::Epp).contains("cannot be switched to EPP"));
    assert!(plain.refusal(Mode::In).contains("pins 2 to 9 stay outputs"));
}
