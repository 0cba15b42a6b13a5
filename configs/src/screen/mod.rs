//! The HAL pins of LinuxCNC's screens, and of GladeVCP and QtVCP panels.
//!
//! Kerf runs none of those programs. A [`Screen`] describes the pins that one of them would make,
//! and what serves each pin in its place: a plain control on Kerf's screen, a rule, or IO.

mod builder;
mod glade;
mod gmoccapy;
mod layout;
mod messages;
mod preferences;
mod qt;
mod script;
mod stock;
mod window;

use kerf_types::Diagnostic;
use kerf_types::hal::{PinDirection, PinType};

pub use self::messages::{Dialog, UserMessage, user_messages};
pub use self::preferences::Preference;
pub use self::stock::{of_display, stock};
pub use self::window::{Window, display_name};

/// The prefix of the names under which IO knows the pins that it serves, whichever screen has them.
pub const IO_PREFIX: &str = "screen";

/// The pins of one screen or panel.
#[derive(Clone, Debug, Default)]
pub struct Screen {
    /// The name of its HAL component.
    pub name: String,
    /// The heading of its tab on Kerf's screen.
    pub title: String,
    /// Its pins, and the helper pins that its controls need.
    pub pins: Vec<ScreenPin>,
    /// How some pins follow others, in the order in which they are worked out.
    pub rules: Vec<Rule>,
    /// The pins of its tool change prompt, each with the matching pin of `hal_manualtoolchange`.
    pub prompt: Vec<(String, &'static str)>,
    /// All its pins are known, so any other name is a mistake.
    pub is_complete: bool,
    /// What the owner should know of it.
    pub warnings: Vec<Diagnostic>,
}

/// One pin of a screen or panel. Every name is a full one.
#[derive(Clone, Debug)]
pub struct ScreenPin {
    /// The pin's name.
    pub name: String,
    /// Its names in other releases of the screen.
    pub aliases: Vec<String>,
    /// Its data type.
    pub kind: PinType,
    /// It is only shown, and its type differs between releases. So it takes the type of its signal.
    pub takes_any_number: bool,
    /// Which way its value goes.
    pub direction: PinDirection,
    /// Its value until something sets it.
    pub initial: f64,
    /// The control that shows or sets it.
    pub face: Face,
    /// The words beside the control.
    pub label: String,
    /// The caption of the frame that holds the control.
    pub group: String,
    /// The control is shown only if one of these pins is wired. With none, it is always shown.
    pub shown_with: Vec<String>,
    /// The control is needed while the machine runs, so it is always in view.
    pub is_docked: bool,
    /// Only a HAL file has named it, so its spelling may be wrong too.
    pub is_guessed: bool,
    /// The pin that greys the control out.
    pub disable: Option<String>,
    /// The names under which IO reads the pin or, with `is_set_by_io`, sets it.
    pub io_names: Vec<String>,
    /// IO sets the pin.
    pub is_set_by_io: bool,
    /// Where its value is saved.
    pub preference: Option<Preference>,
    /// Why the pin does not do what it did in LinuxCNC, if it does not.
    pub unserved: Option<Unserved>,
}

/// The control for a pin.
#[derive(Clone, Debug, PartialEq)]
pub enum Face {
    /// The pin has no control.
    Hidden,
    /// A lamp or a number that shows the pin.
    Display,
    /// A bar that shows the pin, with the values at its two ends.
    Bar(f64, f64),
    /// The label is shown while the pin is true. Those of one group share a place.
    Legend,
    /// The pin is true while a button is pressed.
    Button,
    /// A check box.
    Toggle,
    /// A radio button, with the name of the set in which only one is chosen.
    Choice(String),
    /// A number that is typed or stepped.
    Number {
        /// The lowest value, if there is one.
        min: Option<f64>,
        /// The highest value, if there is one.
        max: Option<f64>,
        /// What one press adds.
        step: f64,
    },
    /// A wheel that counts.
    Wheel,
}

/// Why a pin does not do what it did in LinuxCNC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unserved {
    /// A script of the owner's would read or set it.
    Script,
    /// It belongs to a feature of the screen that Kerf's does not have.
    Feature,
    /// It starts the lift of the spindle in a pause. Without that lift, false is always right.
    SpindleLift,
}

/// How a pin follows others.
#[derive(Clone, Debug)]
pub struct Rule {
    /// The pins that are read.
    pub from: Vec<String>,
    /// The pin that is set.
    pub to: String,
    /// What is worked out.
    pub kind: RuleKind,
}

/// What a [`Rule`] works out. From `Select` on, the rule works a control, as the operator would.
#[derive(Clone, Debug)]
pub enum RuleKind {
    /// The product of the pins and this factor.
    Product(f64),
    /// The first pin divided by the second.
    Quotient,
    /// Whether any pin has the truth value that is listed for it.
    AnyIs(Vec<bool>),
    /// The value that is listed for the pin that is true.
    Choose(Vec<f64>),
    /// A rise of the pin chooses the radio button.
    Select,
    /// A change of the pin becomes the control's value.
    Follow,
    /// While the second pin is true, each count of the first adds this much.
    Count(f64),
    /// While the second pin is true, the first sets a fraction of the control's range.
    Analog,
    /// While the pin is true, this much is added in each second.
    Ramp(f64),
}

impl Screen {
    /// The pin with this name or alias.
    pub fn pin(&self, name: &str) -> Option<&ScreenPin> {
        let is_named = |pin: &&ScreenPin| pin.name == name || pin.aliases.iter().any(|a| a == name);
        self.pins.iter().find(is_named)
    }

    /// Whether the name is that of a pin, or of a pin of the tool change prompt.
    pub fn has(&self, name: &str) -> bool {
        self.pin(name).is_some() || self.prompt.iter().any(|(pin, _)| pin == name)
    }
}
