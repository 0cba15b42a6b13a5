//! `hal_manualtoolchange`: asks the operator for the tool, and waits for a button.

use kerf_nml::Port;

use crate::pins::Pins;

#[derive(Default)]
pub(crate) struct ManualChange {
    pub awaited: Option<u32>,
    confirmed: bool,
}

impl ManualChange {
    /// Records the operator's confirmation. Returns false if no tool change is waiting for one.
    pub fn confirm(&mut self) -> bool {
        let asked = self.awaited.take().is_some();
        self.confirmed |= asked;
        asked
    }

    pub fn tick(&mut self, pins: &mut Pins, port: &mut Port) {
        if !pins.bit("hal_manualtoolchange.change") {
            (self.awaited, self.confirmed) = (None, false);
        } else if !self.confirmed && self.awaited.is_none() {
            let number = pins.get("hal_manualtoolchange.number") as u32;
            self.awaited = Some(number);
            port.say(match number {
                0 => "Take the tool out of the spindle, then confirm the tool change".to_owned(),
                _ => format!("Put tool {number} in the spindle, then confirm the tool change"),
            });
            port.expedite_status();
        } else if pins.rose("hal_manualtoolchange.change_button") {
            self.confirm();
        }
        pins.set("hal_manualtoolchange.changed", self.confirmed);
    }
}
