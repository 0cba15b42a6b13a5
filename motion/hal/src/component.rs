//! What a component uses to declare its pins, parameters and functions.

use std::sync::Arc;

use kerf_types::Diagnostic;

use crate::hal::{Direction, Hal};
use crate::pin::{Kind, Pin, Probe, Value};
use crate::thread::Function;
use crate::{Alarm, Alarms, Arguments, Harm, Result, fail};

/// An entry of the library that `loadrt` loads from.
pub(crate) struct Component {
    pub name: &'static str,
    /// For the reference.
    pub about: &'static str,
    pub load: Load,
}

pub(crate) enum Load {
    /// Builds one instance. `count=` and `names=` say how many there are.
    Each(fn(&mut Part)),
    /// Reads its own arguments. The reference shows the pins that `example` gives.
    Whole { load: fn(&mut Part, &mut Arguments) -> Result<()>, example: &'static str },
}

impl Component {
    pub const fn each(name: &'static str, about: &'static str, build: fn(&mut Part)) -> Component {
        Component { name, about, load: Load::Each(build) }
    }

    pub const fn whole(
        name: &'static str,
        about: &'static str,
        example: &'static str,
        load: fn(&mut Part, &mut Arguments) -> Result<()>,
    ) -> Component {
        Component { name, about, load: Load::Whole { load, example } }
    }
}

/// A component, or one instance of it, while it is being built. Names are given without the
/// instance's prefix. A name that is already taken is reported when the component is complete.
pub struct Part<'a> {
    pub(crate) hal: &'a mut Hal,
    pub(crate) prefix: String,
}

impl Part<'_> {
    /// The same component, with another prefix for its names.
    pub fn named(&mut self, prefix: impl Into<String>) -> Part<'_> {
        Part { hal: self.hal, prefix: prefix.into() }
    }

    /// The same, with one more part on the prefix.
    pub fn within(&mut self, name: &str) -> Part<'_> {
        self.named(self.full_name(name))
    }

    pub fn full_name(&self, name: &str) -> String {
        match name.is_empty() || self.prefix.is_empty() {
            true => format!("{}{name}", self.prefix),
            false => format!("{}.{name}", self.prefix),
        }
    }

    fn add<T: Value>(&mut self, name: &str, direction: Direction, about: &'static str) -> Pin<T> {
        let slot = self.hal.add_pin(self.full_name(name), T::KIND, direction, about);
        Pin::new(self.hal.store.clone(), slot)
    }

    pub fn input<T: Value>(&mut self, name: &str, about: &'static str) -> Pin<T> {
        self.add(name, Direction::In, about)
    }

    pub fn output<T: Value>(&mut self, name: &str, about: &'static str) -> Pin<T> {
        self.add(name, Direction::Out, about)
    }

    /// A pin that both this component and others may set.
    pub fn both_ways<T: Value>(&mut self, name: &str, about: &'static str) -> Pin<T> {
        self.add(name, Direction::Io, about)
    }

    /// A parameter that `setp` can change.
    pub fn setting<T: Value>(&mut self, name: &str, about: &'static str) -> Pin<T> {
        self.add(name, Direction::Setting, about)
    }

    /// A parameter that can only be read.
    pub fn reading<T: Value>(&mut self, name: &str, about: &'static str) -> Pin<T> {
        self.add(name, Direction::Reading, about)
    }

    /// A value without a name, for functions that may run in different threads.
    pub(crate) fn shared<T: Value>(&mut self) -> Pin<T> {
        let slot = self.hal.add_unnamed();
        Pin::new(self.hal.store.clone(), slot)
    }

    /// A pin whose type is known only at run time.
    pub fn any_pin(
        &mut self,
        name: &str,
        kind: Kind,
        is_output: bool,
        about: &'static str,
    ) -> Probe {
        let direction = if is_output { Direction::Out } else { Direction::In };
        let slot = self.hal.add_pin(self.full_name(name), kind, direction, about);
        Probe { pin: Pin::new(self.hal.store.clone(), slot), kind }
    }

    /// Makes a pin answer to another full name as well, such as one from an earlier release.
    pub fn once_called(&mut self, name: &str, old_name: impl Into<String>) {
        let name = self.full_name(name);
        self.hal.old_names.insert(old_name.into(), name);
    }

    /// A function for `addf`. It is given its thread's period in seconds, and must not allocate
    /// or wait. With an empty name it is called after the instance.
    pub fn function(
        &mut self,
        name: &str,
        about: &'static str,
        body: impl FnMut(f64) + Send + 'static,
    ) {
        let name = self.full_name(name);
        let timer = self.named(name.clone()).timer();
        self.hal.add_function(Arc::new(Function::new(name, about, Box::new(body), timer)));
    }

    /// One function that serves all of a component's channels.
    pub(crate) fn function_for_all<T: Send + 'static>(
        &mut self,
        name: &str,
        about: &'static str,
        mut channels: Vec<T>,
        body: fn(&mut T, f64),
    ) {
        self.function(name, about, move |period| {
            channels.iter_mut().for_each(|channel| body(channel, period))
        });
    }

    /// The only function of an instance.
    pub(crate) fn update(&mut self, body: impl FnMut(f64) + Send + 'static) {
        self.function("", "Updates the outputs", body);
    }

    /// A driver calls this before it opens anything. False means that this is only a rehearsal:
    /// it must then make its pins and functions, and touch no hardware.
    pub fn claim_hardware(&mut self) -> bool {
        self.hal.flags.has_drivers.store(true, std::sync::atomic::Ordering::Relaxed);
        self.lead_outside();
        !self.hal.is_rehearsal
    }

    /// Says that the component's pins stand for something outside HAL, such as a device or a script.
    pub fn lead_outside(&mut self) {
        let own = self.hal.components.iter_mut().find(|loaded| loaded.id == self.hal.loading);
        own.into_iter().for_each(|loaded| loaded.leads_outside = true);
    }

    /// A way to stop the machine that needs no wiring. `text` is what the operator is told.
    pub fn alarm(&mut self, harm: Harm, text: &'static str) -> Result<Alarm> {
        self.hal.alarms.add(harm, text).map_or_else(|| fail("too many drivers are loaded"), Ok)
    }

    /// For the motion controller. It includes the alarms of components that are loaded later.
    pub fn alarms(&self) -> Arc<Alarms> {
        self.hal.alarms.clone()
    }

    pub fn stalls(&self) -> crate::Stalls {
        crate::Stalls(self.hal.flags.clone())
    }

    /// Is shown with the line that is being carried out.
    pub fn warn(&mut self, message: String) {
        self.hal.warnings.push(Diagnostic::warning(message));
    }

    /// `listener` gets each name that a later command uses. It may make pins, warn, or refuse the line.
    pub fn on_mention(
        &mut self,
        listener: impl FnMut(&mut Part, &str) -> Result<()> + Send + 'static,
    ) {
        self.hal.listeners.push((Box::new(listener), self.hal.loading));
    }

    /// Makes a thread, whose period is in seconds.
    pub fn thread(&mut self, name: &str, period: f64) -> Result<()> {
        let timer = self.named(name).timer();
        self.hal.add_thread(name, period, timer)
    }

    fn timer(&mut self) -> crate::thread::Timer {
        crate::thread::Timer { last: self.output("time", ""), worst: self.setting("tmax", "") }
    }
}
