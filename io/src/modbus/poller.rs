//! Which request goes next on one Modbus link, and what the answers say about its devices.

use std::collections::BTreeMap;

use kerf_configs::modbus::Transaction;
use kerf_nml::packet::PinValues;

/// Consecutive failures after which a device counts as silent, and its values as stale.
const MAX_FAILURES: u32 = 3;

/// The shortest period of a transaction, in seconds. The pins do not change any faster.
const SHORTEST_INTERVAL: f64 = 0.01;

/// Seconds before a device is polled again after it has not answered.
const RETRY: f64 = 0.05;
/// The longer retry delay for a silent device that shares its link, so that its timeouts do not
/// hold up the others.
const SLOW_RETRY: f64 = 1.0;

/// The result of one exchange with a device.
#[derive(Debug, PartialEq)]
pub enum Outcome {
    /// The exchange succeeded. A read gives one word for each element, with 0 or 1 for a bit.
    Done(Vec<u16>),
    /// The device is there, and has answered with an exception.
    Refused(String),
    /// No valid reply came, for the reason given.
    Unanswered(String),
}

/// A change in a device's health, with the message for the operator.
#[derive(Debug, PartialEq)]
pub enum DeviceEvent {
    Fault(String),
    Recovery(String),
}

/// A transaction with the state of its polling.
struct Poll {
    transaction: Transaction,
    /// What was read, or what is to be written.
    words: Option<Vec<u16>>,
    /// The words of the latest request.
    sent: Option<Vec<u16>>,
    /// The words of the latest write that the device has acknowledged.
    acknowledged: Option<Vec<u16>>,
    errors: u32,
    unanswered: u32,
    is_ok: bool,
    due: f64,
}

#[derive(Default)]
struct Device {
    unanswered: u32,
    is_silent: bool,
    due: f64,
}

/// Schedules the transactions of one link, and tracks the health of its devices. It does no I/O.
pub struct Poller {
    polls: Vec<Poll>,
    devices: BTreeMap<u8, Device>,
    /// The index of the transaction that was begun last.
    current: usize,
    pub events: Vec<DeviceEvent>,
}

impl Poller {
    pub fn new(transactions: Vec<Transaction>) -> Poller {
        let devices = transactions.iter().map(|each| (each.unit, Device::default())).collect();
        let poll = |transaction| Poll {
            transaction,
            words: None,
            sent: None,
            acknowledged: None,
            errors: 0,
            unanswered: 0,
            is_ok: false,
            due: 0.0,
        };
        let polls: Vec<Poll> = transactions.into_iter().map(poll).collect();
        Poller { current: polls.len().saturating_sub(1), polls, devices, events: Vec::new() }
    }

    /// Computes the words to write from the pins. Nothing is written before the first call. With
    /// `is_urgent`, a change is sent without waiting for its transaction's interval.
    pub fn set_write_values(&mut self, pins: &PinValues, is_urgent: bool) {
        for poll in self.polls.iter_mut().filter(|poll| poll.transaction.function.writes()) {
            let word = |element: &String| {
                let pin = |suffix| pins.get(&format!("{element}.{suffix}")).copied().unwrap_or(0.0);
                // A negative number is sent in two's complement.
                (pin("bit") + pin("float") + pin("int")).clamp(-32_768.0, 65_535.0) as i32 as u16
            };
            poll.words = Some(poll.transaction.elements.iter().map(word).collect());
            if is_urgent && poll.words != poll.sent {
                poll.due = 0.0;
            }
        }
    }

    /// Calls `set` with the name and value of each output pin. Stale values are given as 0.
    pub fn export_pins(&self, mut set: impl FnMut(&str, f64)) {
        for Poll { transaction, words, errors, is_ok, .. } in &self.polls {
            let is_online = !self.devices[&transaction.unit].is_silent;
            set(&format!("{}.num_errors", transaction.name), f64::from(*errors));
            set(&format!("{}.exchange_ok", transaction.name), f64::from(*is_ok && is_online));
            if transaction.function.writes() {
                continue;
            }
            let words = words.as_ref().filter(|_| is_online && *errors < MAX_FAILURES);
            for (at, element) in transaction.elements.iter().enumerate() {
                let word = words.and_then(|words| words.get(at));
                let value = word.map_or(0.0, |&word| word.into());
                let pins = match transaction.function.is_on_bits() {
                    true => [("bit", value), ("bit-inv", f64::from(word == Some(&0)))],
                    false => [("int", value), ("float", value)],
                };
                pins.into_iter()
                    .for_each(|(suffix, value)| set(&format!("{element}.{suffix}"), value));
            }
        }
    }

    pub fn has_silent_vital_device(&self) -> bool {
        let transactions = self.polls.iter().map(|poll| &poll.transaction);
        transactions.filter(|each| each.is_vital).any(|each| self.devices[&each.unit].is_silent)
    }

    /// Whether every write has been acknowledged, or has failed too often to be waited for.
    pub fn has_written_all(&self) -> bool {
        let mut writes = self.polls.iter().filter(|poll| poll.transaction.function.writes());
        writes.all(|poll| poll.words == poll.acknowledged || poll.errors >= MAX_FAILURES)
    }

    /// The next transaction that is due, in the file's order, with the words for it to write.
    pub fn begin(&mut self, now: f64) -> Option<(Transaction, Vec<u16>)> {
        let count = self.polls.len();
        self.current = (1..=count).map(|ahead| (self.current + ahead) % count).find(|&at| {
            let Poll { transaction, words, due, .. } = &self.polls[at];
            now >= due.max(self.devices[&transaction.unit].due)
                && (words.is_some() || !transaction.function.writes())
        })?;
        let poll = &mut self.polls[self.current];
        poll.due = now + poll.transaction.interval.max(SHORTEST_INTERVAL);
        poll.sent.clone_from(&poll.words);
        Some((poll.transaction.clone(), poll.words.clone().unwrap_or_default()))
    }

    /// Ends the transaction that was begun last.
    pub fn end(&mut self, now: f64, outcome: Outcome) {
        let poll = &mut self.polls[self.current];
        poll.is_ok = matches!(outcome, Outcome::Done(_));
        poll.errors = if poll.is_ok { 0 } else { poll.errors.saturating_add(1) };
        let mut silence = None;
        match outcome {
            Outcome::Done(_) if poll.transaction.function.writes() => {
                poll.acknowledged = poll.sent.clone()
            }
            Outcome::Done(words) => poll.words = Some(words),
            Outcome::Refused(why) if poll.errors == MAX_FAILURES => {
                let name = &poll.transaction.name;
                self.events
                    .push(DeviceEvent::Fault(format!("the Modbus device refuses {name}: {why}")));
            }
            Outcome::Refused(_) => {}
            Outcome::Unanswered(why) => (silence, poll.due) = (Some(why), now),
        }
        poll.unanswered = if silence.is_some() { poll.unanswered.saturating_add(1) } else { 0 };
        self.update_device_health(now, silence);
    }

    fn update_device_health(&mut self, now: f64, silence: Option<String>) {
        let Transaction { unit, link, name, .. } = &self.polls[self.current].transaction;
        let is_alone = self.devices.len() == 1;
        let device = self.devices.entry(*unit).or_default();
        device.unanswered = if silence.is_some() { device.unanswered.saturating_add(1) } else { 0 };
        let device_polls = self.polls.iter().filter(|poll| poll.transaction.unit == *unit);
        let is_silent = device_polls.map(|poll| poll.unanswered).fold(device.unanswered, u32::max)
            >= MAX_FAILURES;
        if silence.is_some() {
            device.due = now
                + if device.unanswered >= MAX_FAILURES && !is_alone { SLOW_RETRY } else { RETRY };
        }
        match (std::mem::replace(&mut device.is_silent, is_silent), is_silent, silence) {
            (false, true, Some(why)) => self.events.push(DeviceEvent::Fault(format!(
                "Modbus device {unit} on {link} does not answer {name}: {why}"
            ))),
            (true, false, _) => self.events.push(DeviceEvent::Recovery(format!(
                "Modbus device {unit} on {link} answers again"
            ))),
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use kerf_configs::modbus::Map;

    use super::*;

    const MAP: &str = "[MB2HAL_INIT]\nTOTAL_TRANSACTIONS=3\nHAL_MODULE_NAME=m
        [TRANSACTION_00]\nLINK_TYPE=tcp\nTCP_IP=bus\nMB_SLAVE_ID=1\nMAX_UPDATE_RATE=2
        MB_TX_CODE=fnct_16_write_multiple_registers\nFIRST_ELEMENT=0\nPIN_NAMES=a,b,c\nHAL_TX_NAME=set
        [TRANSACTION_01]\nMAX_UPDATE_RATE=0\nMB_TX_CODE=fnct_03_read_holding_registers
        FIRST_ELEMENT=9\nPIN_NAMES=hz\nHAL_TX_NAME=get
        [TRANSACTION_02]\nMB_SLAVE_ID=2\nSTOP_WHEN_SILENT=no\nMB_TX_CODE=fnct_01_read_coils
        FIRST_ELEMENT=0\nPIN_NAMES=door\nHAL_TX_NAME=panel";

    /// A simulated link, on which an answer takes 10 ms and a timeout 100 ms more.
    struct Bus {
        poller: Poller,
        now: f64,
        written: Vec<Vec<u16>>,
    }

    impl Bus {
        fn new() -> Bus {
            Bus {
                poller: Poller::new(Map::parse(MAP).unwrap().transactions),
                now: 0.0,
                written: Vec::new(),
            }
        }

        fn pass(&mut self, seconds: f64, answer: impl Fn(&Transaction) -> Outcome) {
            let end = self.now + seconds;
            while self.now < end {
                self.now += 0.01;
                let Some((transaction, words)) = self.poller.begin(self.now) else { continue };
                self.written.extend(transaction.function.writes().then_some(words));
                let outcome = answer(&transaction);
                self.now += if matches!(outcome, Outcome::Unanswered(_)) { 0.1 } else { 0.0 };
                self.poller.end(self.now, outcome);
            }
        }

        fn pins(&self, names: [&str; 2]) -> [f64; 2] {
            let mut pins = PinValues::new();
            self.poller.export_pins(|name, value| _ = pins.insert(name.to_owned(), value));
            names.map(|name| pins[name])
        }
    }

    fn all_but(silent: &str) -> impl Fn(&Transaction) -> Outcome {
        move |transaction| match (silent.contains(&transaction.name), transaction.unit) {
            (true, _) => Outcome::Unanswered("no reply".into()),
            (false, unit) => Outcome::Done(vec![if unit == 1 { 40_000 } else { 0 }]),
        }
    }

    fn values(pins: &[(&str, f64)]) -> PinValues {
        pins.iter().map(|(name, value)| (format!("m.set.{name}"), *value)).collect()
    }

    #[test]
    fn nothing_is_written_before_the_pins_are_known_and_then_no_faster_than_the_rate() {
        let mut bus = Bus::new();
        bus.pass(1.0, all_but(""));
        assert!(bus.written.is_empty());
        assert_eq!(bus.pins(["m.get.hz.int", "m.panel.door.bit-inv"]), [40_000.0, 1.0]);
        let pins = values(&[("a.float", 10.9), ("a.int", 5.0), ("b.float", 1e9), ("c.int", -2.0)]);
        bus.poller.set_write_values(&pins, false);
        bus.pass(1.2, all_but(""));
        assert_eq!(bus.written, [[15, 65_535, 65_534]; 3]);

        bus.poller.set_write_values(&values(&[]), true);
        assert!(!bus.poller.has_written_all());
        bus.pass(0.04, all_but(""));
        assert!(bus.poller.has_written_all() && bus.written[3..] == [[0; 3]]);
    }

    #[test]
    fn a_few_failures_are_ridden_out_and_silence_clears_the_pins_until_it_ends() {
        for silent in ["m.get", "m.set", "m.get m.set"] {
            let mut bus = Bus::new();
            bus.poller.set_write_values(&values(&[]), false);
            bus.pass(0.45, all_but(""));
            bus.pass(0.25, all_but(silent));
            assert_eq!(
                bus.pins(["m.get.hz.int", "m.panel.exchange_ok"]),
                [40_000.0, 1.0],
                "{silent}"
            );
            assert!(!bus.poller.has_silent_vital_device() && bus.poller.events.is_empty());
            bus.pass(0.5, all_but(silent));
            assert!(bus.poller.has_silent_vital_device(), "{silent}");
            assert_eq!(bus.pins(["m.get.hz.int", "m.get.exchange_ok"]), [0.0; 2]);
            bus.pass(2.0, all_but(""));
            assert!(!bus.poller.has_silent_vital_device());
            assert_eq!(bus.pins(["m.get.hz.int", "m.get.num_errors"]), [40_000.0, 0.0]);
            assert!(matches!(
                bus.poller.events[..],
                [DeviceEvent::Fault(_), DeviceEvent::Recovery(_)]
            ));
        }
    }

    #[test]
    fn an_optional_device_and_a_refusal_are_reported_and_stop_nothing() {
        let mut bus = Bus::new();
        bus.pass(0.1, all_but(""));
        bus.pass(5.0, |transaction| match transaction.unit {
            1 => Outcome::Refused("illegal address".into()),
            _ => Outcome::Unanswered("no reply".into()),
        });
        assert!(!bus.poller.has_silent_vital_device());
        assert_eq!(bus.poller.events.len(), 2);
        assert_eq!(bus.pins(["m.get.hz.int", "m.panel.door.bit-inv"]), [0.0; 2]);
        // The silent device is polled seldom, so the other has most of the link's time.
        let [asked, silent] = bus.pins(["m.get.num_errors", "m.panel.num_errors"]);
        assert!(asked > 200.0 && silent < 10.0, "{asked} {silent}");
    }
}
