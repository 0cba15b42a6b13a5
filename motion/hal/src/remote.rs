//! Components whose logic is a script on the bus. Their pins are made by the HAL files, so that
//! they can be wired before the script runs, and the script has its outputs only on a lease.

use std::collections::BTreeMap;

use kerf_types::Diagnostic;
use kerf_types::bench::{Remote, RemotePin};

use crate::component::Component;
use crate::{Arguments, Hal, Kind, Part, Pin, Probe, Result, fail, unknown};

pub(crate) const COMPONENTS: &[Component] = &[Component::whole(
    "remote",
    "Has the pins of [a script](python.md#remote-components).",
    "name=feeder in=start:bit out=done:bit,level:float:-1",
    load,
)];

const MAX_PINS: usize = 256;
const NAME_LENGTH: usize = 64;

/// Milliseconds.
const USUAL_TIMEOUT: i64 = 500;

pub(crate) struct LiveRemote {
    /// The id of its component.
    owner: usize,
    timeout: f64,
    connected: Pin<bool>,
    inputs: BTreeMap<String, Probe>,
    /// Each with its safe value.
    outputs: BTreeMap<String, (Probe, f64)>,
    /// Its holder, and the time at which it ends.
    lease: Option<(u64, f64)>,
}

fn load(part: &mut Part, arguments: &mut Arguments) -> Result<()> {
    let Some(name) = arguments.text("name") else { return fail("remote needs name=NAME") };
    let part = &mut part.named(checked(&name)?);
    part.lead_outside();
    let timeout = arguments.integer("timeout_ms", 100..=60_000)?.unwrap_or(USUAL_TIMEOUT);
    let (wanted_in, wanted_out) = (arguments.list("in"), arguments.list("out"));
    if wanted_in.len() + wanted_out.len() > MAX_PINS {
        return fail(format!("a remote component has up to {MAX_PINS} pins"));
    }
    let (mut inputs, mut outputs) = (BTreeMap::new(), BTreeMap::new());
    for text in &wanted_in {
        let Some((pin, kind)) = text.split_once(':') else {
            return fail(format!("write the input `{text}` as NAME:TYPE"));
        };
        let probe =
            part.any_pin(checked(pin)?, Kind::from_name(kind)?, false, "Read by the script");
        inputs.insert(pin.to_owned(), probe);
    }
    for text in &wanted_out {
        let (pin, kind, safe) = match text.split(':').collect::<Vec<_>>()[..] {
            [pin, kind] => (pin, Kind::from_name(kind)?, "0"),
            [pin, kind, safe] => (pin, Kind::from_name(kind)?, safe),
            _ => return fail(format!("write the output `{text}` as NAME:TYPE or NAME:TYPE:SAFE")),
        };
        let probe = part.any_pin(checked(pin)?, kind, true, "Set by the script");
        outputs.insert(pin.to_owned(), (probe, kind.parse(safe)?));
    }
    let connected = part.output("connected", "A script has the outputs");
    let (owner, timeout) = (part.hal.loading, timeout as f64 / 1e3);
    if part.hal.remotes.contains_key(&name) {
        return fail(format!("a remote component named `{name}` is loaded already"));
    }
    let mut remote = LiveRemote { owner, timeout, connected, inputs, outputs, lease: None };
    remote.fall();
    part.hal.remotes.insert(name, remote);
    Ok(())
}

fn checked(name: &str) -> Result<&str> {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "._-".contains(c);
    match (1..=NAME_LENGTH).contains(&name.len()) && name.chars().all(is_plain) {
        true => Ok(name),
        false => fail(format!(
            "`{name:.80}` is not a name of up to {NAME_LENGTH} letters, digits, `.`, `_` and `-`"
        )),
    }
}

fn no_remote(name: &str) -> Diagnostic {
    Diagnostic::error(format!("there is no remote component named `{name:.80}`"))
        .with_hint("`loadrt remote` in one of the machine's HAL files makes one")
}

impl LiveRemote {
    fn fall(&mut self) {
        self.lease = None;
        self.connected.set(false);
        self.outputs.values().for_each(|(pin, safe)| pin.set(*safe));
    }

    fn holder(&self, now: f64) -> Option<u64> {
        self.lease.filter(|(_, until)| now < *until).map(|(holder, _)| holder)
    }
}

/// Times are seconds, on any steady clock.
impl Hal {
    pub fn remote(&self, name: &str) -> Result<Remote> {
        let remote = self.remotes.get(name).ok_or_else(|| no_remote(name))?;
        let inputs = remote.inputs.iter().map(|(name, pin)| (name, pin, false));
        let outputs = remote.outputs.iter().map(|(name, (pin, _))| (name, pin, true));
        let describe = |(name, pin, output): (&String, &Probe, bool)| RemotePin {
            name: name.clone(),
            kind: pin.kind.into(),
            output,
            value: pin.get(),
        };
        Ok(Remote { timeout: remote.timeout, pins: inputs.chain(outputs).map(describe).collect() })
    }

    fn live_remote(&mut self, name: &str) -> Result<&mut LiveRemote> {
        self.remotes.get_mut(name).ok_or_else(|| no_remote(name))
    }

    /// A lease always begins with the outputs at their safe values.
    pub fn attach_remote(&mut self, name: &str, holder: u64, now: f64) -> Result<()> {
        let remote = self.live_remote(name)?;
        if remote.holder(now).is_some() {
            return fail(format!("another script has `{name}`"));
        }
        remote.fall();
        remote.lease = Some((holder, now + remote.timeout));
        remote.connected.set(true);
        Ok(())
    }

    /// Sets all of the values or none.
    pub fn drive_remote(
        &mut self,
        name: &str,
        holder: u64,
        values: &BTreeMap<String, f64>,
        now: f64,
    ) -> Result<()> {
        let remote = self.live_remote(name)?;
        if remote.holder(now) != Some(holder) {
            return fail(format!("the lease on `{name}` has ended, and its outputs have fallen"));
        }
        let check = |(pin, &value): (&String, &f64)| match remote.outputs.get(pin) {
            None => Err(unknown("output", pin, remote.outputs.keys().map(String::as_str))),
            Some((probe, _)) if value.is_finite() && probe.kind.round(value) == value => {
                Ok((probe, value))
            }
            Some((probe, _)) => {
                fail(format!("{value} is not a value of type {} for {pin}", probe.kind))
            }
        };
        let settings = values.iter().map(check).collect::<Result<Vec<_>>>()?;
        settings.into_iter().for_each(|(probe, value)| probe.set(value));
        remote.lease = Some((holder, now + remote.timeout));
        Ok(())
    }

    pub fn detach_remote(&mut self, name: &str, holder: u64) {
        let is_held = |remote: &&mut LiveRemote| remote.lease.is_some_and(|(own, _)| own == holder);
        self.remotes.get_mut(name).filter(is_held).into_iter().for_each(LiveRemote::fall);
    }

    /// Keeps the outputs that have no lease at their safe values, on whatever signal they are.
    pub fn tick_remotes(&mut self, now: f64) {
        self.remotes
            .values_mut()
            .filter(|remote| remote.holder(now).is_none())
            .for_each(LiveRemote::fall);
    }

    /// A signal keeps the last value that its source gave it.
    pub(crate) fn remove_remotes(&mut self, owner: usize) {
        let removed = self.remotes.extract_if(.., |_, remote| remote.owner == owner);
        removed.for_each(|(_, mut remote)| remote.fall());
    }
}
