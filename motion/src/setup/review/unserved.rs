//! Names the wired pins of other screens that nothing serves, and finds the stops and handshakes
//! among them.

use kerf_configs::screen::Unserved;
use kerf_hal::UnservedPin;

use super::{Review, STOPS, is_among};

/// The inputs that answer a request of the controller's.
const HANDSHAKES: &str = "iocontrol.#.tool-changed iocontrol.#.tool-prepared \
    iocontrol.#.pallet-shuttled iocontrol.#.start-change-ack iocontrol.#.emc-abort-ack";

/// The words in a pin's name that mark a stop button, and those that mark a lamp for one.
const STOP_WORDS: [&str; 6] = ["stop", "estop", "abort", "pause", "hold", "feedhold"];
const LAMP_WORDS: [&str; 9] =
    ["led", "lamp", "light", "is", "on", "status", "state", "indicator", "active"];

const HINT: &str =
    "wire it to halui, to a real button or to a panel's button, or take the line out";

fn is_named_as_stop(pin: &str) -> bool {
    let name = pin.to_lowercase();
    let has = |words: &[&str]| name.split(['.', '-', '_']).any(|word| words.contains(&word));
    has(&STOP_WORDS) && !has(&LAMP_WORDS)
}

impl Review<'_> {
    pub(super) fn unserved_pins(&mut self, pins: &[UnservedPin]) {
        for (why, effect) in [
            (Unserved::Script, "the script that would read or set {} is not run"),
            (Unserved::Feature, "Kerf's screen has nothing that reads or sets {}"),
            (Unserved::SpindleLift, "a pause does not lift the spindle, so nothing sets {}"),
        ] {
            let named = pins.iter().filter(|pin| pin.why == Some(why));
            let names: Vec<&str> = named.map(|pin| pin.name.as_str()).collect();
            if !names.is_empty() {
                self.findings
                    .doubts
                    .push(self.finding(effect.replace("{}", &names.join(", ")), ""));
            }
        }
        for pin in pins.iter().filter(|pin| pin.why != Some(Unserved::SpindleLift)) {
            if let Some(message) = self.loss_at(pin) {
                self.defect(message, HINT);
            }
        }
    }

    /// The stop or the handshake that is lost with this pin, if there is one.
    fn loss_at(&self, UnservedPin { name, signal, is_output, .. }: &UnservedPin) -> Option<String> {
        if *is_output {
            let mut reached = self.flow.reach(signal).into_iter();
            let input = reached.find(|pin| is_among(STOPS, pin) || is_among(HANDSHAKES, pin))?;
            return Some(format!("{input} depends on {name}, which nothing serves"));
        }
        // What the controller itself sets is only shown by the screen.
        let source = self.flow.source(signal)?;
        let is_state = ["halui.", "iocontrol.", "motion."].iter().any(|it| source.starts_with(it));
        (is_named_as_stop(name) && !is_state && self.stop_behind(signal).is_none())
            .then(|| format!("the button on {signal} stops nothing: nothing serves {name}"))
    }
}
