//! Former names of public items, kept so that programs written against them still compile.

/// The former name of [`AlarmEffect`](crate::AlarmEffect). It is a re-export because a type alias
/// would break `use Harm::*`.
pub use crate::AlarmEffect as Harm;
use crate::{ComponentBuilder, Hal, Kind, Pin, Result, StreamProgram, UntypedPin, Value};

/// The former name of [`ComponentBuilder`].
#[deprecated(note = "use `ComponentBuilder`")]
pub type Part<'a> = ComponentBuilder<'a>;

/// The former name of [`UntypedPin`].
#[deprecated(note = "use `UntypedPin`")]
pub type Probe = UntypedPin;

/// The former name of [`StreamProgram`].
#[deprecated(note = "use `StreamProgram`")]
pub type Pump = StreamProgram;

impl ComponentBuilder<'_> {
    /// The former name of [`ComponentBuilder::io`].
    #[deprecated(note = "use `io`")]
    pub fn both_ways<T: Value>(&mut self, name: &str, about: &'static str) -> Pin<T> {
        self.io(name, about)
    }

    /// The former name of [`ComponentBuilder::rw_param`].
    #[deprecated(note = "use `rw_param`")]
    pub fn setting<T: Value>(&mut self, name: &str, about: &'static str) -> Pin<T> {
        self.rw_param(name, about)
    }

    /// The former name of [`ComponentBuilder::ro_param`].
    #[deprecated(note = "use `ro_param`")]
    pub fn reading<T: Value>(&mut self, name: &str, about: &'static str) -> Pin<T> {
        self.ro_param(name, about)
    }

    /// The former name of [`ComponentBuilder::untyped_pin`].
    #[deprecated(note = "use `untyped_pin`")]
    pub fn any_pin(
        &mut self,
        name: &str,
        kind: Kind,
        is_output: bool,
        about: &'static str,
    ) -> UntypedPin {
        self.untyped_pin(name, kind, is_output, about)
    }

    /// The former name of [`ComponentBuilder::add_old_name`].
    #[deprecated(note = "use `add_old_name`")]
    pub fn once_called(&mut self, name: &str, old_name: impl Into<String>) {
        self.add_old_name(name, old_name)
    }

    /// The former name of [`ComponentBuilder::on_name_used`].
    #[deprecated(note = "use `on_name_used`")]
    pub fn on_mention(
        &mut self,
        listener: impl FnMut(&mut ComponentBuilder, &str) -> Result<()> + Send + 'static,
    ) {
        self.on_name_used(listener)
    }
}

impl Hal {
    /// The former name of [`Hal::untyped_pin`].
    #[deprecated(note = "use `untyped_pin`")]
    pub fn probe(&self, name: &str) -> Result<UntypedPin> {
        self.untyped_pin(name)
    }

    /// The former name of [`Hal::announce_name`].
    #[deprecated(note = "use `announce_name`")]
    pub fn mention(&mut self, name: &str) -> Result<()> {
        self.announce_name(name)
    }

    /// The former name of [`Hal::set_dry_run`].
    #[deprecated(note = "use `set_dry_run`")]
    pub fn rehearse(&mut self) {
        self.set_dry_run()
    }
}
