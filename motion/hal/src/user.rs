//! User components: those that a program outside the real-time threads makes, pin by pin.

use kerf_types::Diagnostic;

use crate::hal::{Direction, Hal};
use crate::pin::{Kind, UntypedPin};
use crate::{Result, fail};

const NAME_LENGTH: usize = 127;

pub(crate) struct UserComponent {
    id: usize,
    name: String,
    /// The connection of its program; none once that has ended.
    connection: Option<u64>,
    is_ready: bool,
}

/// Whether a component is there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ComponentState {
    /// It has not been made, or its program has ended.
    Absent,
    /// Its program is still making its pins.
    Unready,
    /// It has all its pins.
    Ready,
}

fn checked(name: &str) -> Result<&str> {
    match (1..=NAME_LENGTH).contains(&name.len())
        && !name.contains(|c: char| c.is_whitespace() || c.is_control())
    {
        true => Ok(name),
        false => fail(format!(
            "`{name:.80}` is not a name of up to {NAME_LENGTH} characters without blanks"
        )),
    }
}

/// `connection` is any number that tells one program from another.
impl Hal {
    /// The state of any component.
    pub fn state_of(&self, name: &str) -> ComponentState {
        match self.users.iter().find(|user| user.name == name) {
            Some(UserComponent { connection: None, .. }) => ComponentState::Absent,
            Some(UserComponent { is_ready: false, .. }) => ComponentState::Unready,
            _ if self.is_loaded(name) => ComponentState::Ready,
            _ => ComponentState::Absent,
        }
    }

    /// Makes a user component. One whose program has ended is taken over, with its wiring.
    pub fn add_user(&mut self, connection: u64, name: &str) -> Result<()> {
        if self.state_of(checked(name)?) != ComponentState::Absent {
            return fail(format!("a component named `{name}` exists already"));
        }
        match self.users.iter_mut().find(|user| user.name == name) {
            Some(ended) => (ended.connection, ended.is_ready) = (Some(connection), false),
            None => {
                self.add(name, |builder| {
                    builder.mark_external();
                    Ok(())
                })?;
                let (id, name) = (self.loading, name.to_owned());
                self.users.push(UserComponent {
                    id,
                    name,
                    connection: Some(connection),
                    is_ready: false,
                });
            }
        }
        Ok(())
    }

    fn user(&mut self, connection: u64, name: &str) -> Result<&mut UserComponent> {
        let own = self
            .users
            .iter_mut()
            .find(|user| user.name == name && user.connection == Some(connection));
        own.map_or_else(|| fail(format!("this program has no component named `{name:.80}`")), Ok)
    }

    /// Gives a user component a pin or a parameter, by its full name.
    pub fn add_user_pin(
        &mut self,
        connection: u64,
        component: &str,
        name: &str,
        kind: Kind,
        direction: Direction,
    ) -> Result<UntypedPin> {
        let &mut UserComponent { id, is_ready, .. } = self.user(connection, component)?;
        if is_ready {
            return fail(format!(
                "{component} has said that it is ready, and can make no more pins"
            ));
        }
        let is_left_over = self
            .pins
            .get(checked(name)?)
            .is_some_and(|old| (old.owner, old.kind, old.direction) == (id, kind, direction));
        if !is_left_over {
            let latest = std::mem::replace(&mut self.loading, id);
            self.add_pin(name.to_owned(), kind, direction, "");
            self.loading = latest;
            self.fault.take().map_or(Ok(()), Err)?;
        }
        self.untyped_pin(name)
    }

    /// Says whether a user component has all its pins.
    pub fn set_user_ready(&mut self, connection: u64, name: &str, is_ready: bool) -> Result<()> {
        self.user(connection, name).map(|user| user.is_ready = is_ready)
    }

    /// Ends a program's components: all, or the one of this name. Bits and floats that they drive
    /// fall to zero. Integers stay, because a handwheel's count that fell would move an axis.
    pub fn end_users(&mut self, connection: u64, name: Option<&str>) {
        let is_meant = |user: &&mut UserComponent| {
            user.connection == Some(connection) && name.is_none_or(|name| name == user.name)
        };
        let ended = self.users.iter_mut().filter(is_meant).map(|user| {
            user.connection = None;
            (user.id, user.name.clone())
        });
        for (id, name) in ended.collect::<Vec<_>>() {
            let own = || self.pins.values().filter(move |pin| pin.owner == id);
            let falls = own().filter(|pin| {
                pin.direction == Direction::Out && matches!(pin.kind, Kind::Bit | Kind::Float)
            });
            falls.for_each(|pin| self.store.set(pin.slot, 0));
            if own().any(|pin| pin.signal.is_some()) {
                let error = Diagnostic::error(format!(
                    "the user component {name} has ended, and its outputs have fallen"
                ));
                self.notices.push(error.with_hint(
                    "what its program has printed is in the log; start the machine again",
                ));
            } else if own().next().is_none() {
                self.remove(id);
            }
        }
    }

    pub(crate) fn remove_user(&mut self, id: usize) {
        self.users.retain(|user| user.id != id);
    }

    /// One line for each pin, parameter and signal: its name, type, direction, value and signal.
    pub fn table(&self) -> String {
        let row = |name: &str, kind: Kind, direction: &str, slot, signal: &str| {
            format!(
                "{name} {kind} {direction} {} {signal}\n",
                kind.format_stored(self.store.get(slot))
            )
        };
        let pins = self.pins.iter().map(|(name, pin)| {
            let direction = DIRECTIONS
                .iter()
                .find(|(_, own)| *own == pin.direction)
                .map_or("", |(word, _)| word);
            row(name, pin.kind, direction, pin.slot, pin.signal.as_deref().unwrap_or_default())
        });
        pins.chain(
            self.signals
                .iter()
                .map(|(name, signal)| row(name, signal.kind, "signal", signal.slot, "")),
        )
        .collect()
    }
}

/// The words for the directions of pins and parameters.
pub const DIRECTIONS: [(&str, Direction); 5] = [
    ("in", Direction::In),
    ("out", Direction::Out),
    ("io", Direction::Io),
    ("ro", Direction::Reading),
    ("rw", Direction::Setting),
];
