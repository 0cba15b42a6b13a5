//! Components whose logic is a script on the bus. The HAL files make their pins, so that they can
//! be wired before the script runs. The script controls the outputs only while it renews a lease.

use std::collections::BTreeMap;

use kerf_types::Diagnostic;
use kerf_types::hal::{Remote, RemotePin};

use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Hal, Kind, Pin, Result, UntypedPin, fail, unknown};

pub(crate) const COMPONENTS: &[Component] = &[Component::custom(
    "remote",
    "Has the pins of [a script](../developer/python.md#remote-components).",
    "name=feeder in=start:bit out=done:bit,level:float:-1",
    load,
)];

const MAX_PINS: usize = 256;
const NAME_LENGTH: usize = 64;

/// The length of a lease in milliseconds, unless `timeout_ms` gives another.
const DEFAULT_TIMEOUT: i64 = 500;

pub(crate) struct LiveRemote {
    /// The id of its component.
    owner: usize,
    timeout: f64,
    connected: Pin<bool>,
    inputs: BTreeMap<String, UntypedPin>,
    /// The output pins, each with its safe value.
    outputs: BTreeMap<String, (UntypedPin, f64)>,
    /// The holder of the lease, and the time at which the lease ends.
    lease: Option<(u64, f64)>,
}

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    let Some(name) = arguments.text("name") else { return fail("remote needs name=NAME") };
    let builder = &mut builder.named(checked(&name)?);
    builder.mark_external();
    let timeout = arguments.integer("timeout_ms", 100..=60_000)?.unwrap_or(DEFAULT_TIMEOUT);
    let (wanted_in, wanted_out) = (arguments.list("in"), arguments.list("out"));
    if wanted_in.len() + wanted_out.len() > MAX_PINS {
        return fail(format!("a remote component has up to {MAX_PINS} pins"));
    }
    let (mut inputs, mut outputs) = (BTreeMap::new(), BTreeMap::new());
    for text in &wanted_in {
        let Some((pin, kind)) = text.split_once(':') else {
            return fail(format!("write the input `{text}` as NAME:TYPE"));
        };
        let handle =
            builder.untyped_pin(checked(pin)?, Kind::from_name(kind)?, false, "Read by the script");
        inputs.insert(pin.to_owned(), handle);
    }
    for text in &wanted_out {
        let (pin, kind, safe) = match text.split(':').collect::<Vec<_>>()[..] {
            [pin, kind] => (pin, Kind::from_name(kind)?, "0"),
            [pin, kind, safe] => (pin, Kind::from_name(kind)?, safe),
            _ => return fail(format!("write the output `{text}` as NAME:TYPE or NAME:TYPE:SAFE")),
        };
        let handle = builder.untyped_pin(checked(pin)?, kind, true, "Set by the script");
        outputs.insert(pin.to_owned(), (handle, kind.parse(safe)?));
    }
    let connected = builder.output("connected", "A script has the outputs");
    let (owner, timeout) = (builder.hal.loading, timeout as f64 / 1e3);
    if builder.hal.remotes.contains_key(&name) {
        return fail(format!("a remote component named `{name}` is loaded already"));
    }
    let mut remote = LiveRemote { owner, timeout, connected, inputs, outputs, lease: None };
    remote.make_safe();
    builder.hal.remotes.insert(name, remote);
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
    fn make_safe(&mut self) {
        self.lease = None;
        self.connected.set(false);
        self.outputs.values().for_each(|(pin, safe)| pin.set(*safe));
    }

    fn holder(&self, now: f64) -> Option<u64> {
        self.lease.filter(|(_, until)| now < *until).map(|(holder, _)| holder)
    }
}

/// Remote components. Each `now` is in seconds on any monotonic clock.
impl Hal {
    /// The timeout and the pins of a remote component, with their present values.
    pub fn remote(&self, name: &str) -> Result<Remote> {
        let remote = self.remotes.get(name).ok_or_else(|| no_remote(name))?;
        let inputs = remote.inputs.iter().map(|(name, pin)| (name, pin, false));
        let outputs = remote.outputs.iter().map(|(name, (pin, _))| (name, pin, true));
        let describe = |(name, pin, output): (&String, &UntypedPin, bool)| RemotePin {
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

    /// Gives `holder` the lease, unless a script holds it. The outputs start at their safe values.
    pub fn attach_remote(&mut self, name: &str, holder: u64, now: f64) -> Result<()> {
        let remote = self.live_remote(name)?;
        if remote.holder(now).is_some() {
            return fail(format!("another script has `{name}`"));
        }
        remote.make_safe();
        remote.lease = Some((holder, now + remote.timeout));
        remote.connected.set(true);
        Ok(())
    }

    /// Sets outputs and renews the lease. If any value is refused, none is set.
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
            Some((handle, _)) if value.is_finite() && handle.kind.round(value) == value => {
                Ok((handle, value))
            }
            Some((handle, _)) => {
                fail(format!("{value} is not a value of type {} for {pin}", handle.kind))
            }
        };
        let settings = values.iter().map(check).collect::<Result<Vec<_>>>()?;
        settings.into_iter().for_each(|(handle, value)| handle.set(value));
        remote.lease = Some((holder, now + remote.timeout));
        Ok(())
    }

    /// Ends the lease if `holder` has it, and sets the outputs to their safe values.
    pub fn detach_remote(&mut self, name: &str, holder: u64) {
        let is_held = |remote: &&mut LiveRemote| remote.lease.is_some_and(|(own, _)| own == holder);
        self.remotes.get_mut(name).filter(is_held).into_iter().for_each(LiveRemote::make_safe);
    }

    /// Sets the outputs of every component without a lease to their safe values. Doing so on every
    /// tick also covers a signal that was linked later.
    pub fn tick_remotes(&mut self, now: f64) {
        self.remotes
            .values_mut()
            .filter(|remote| remote.holder(now).is_none())
            .for_each(LiveRemote::make_safe);
    }

    /// Removes a component's remotes. Their outputs are made safe first, because a signal keeps its
    /// last value.
    pub(crate) fn remove_remotes(&mut self, owner: usize) {
        let removed = self.remotes.extract_if(.., |_, remote| remote.owner == owner);
        removed.for_each(|(_, mut remote)| remote.make_safe());
    }
}
