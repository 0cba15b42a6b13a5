//! M70 to M73: saving the modes, and restoring them.

use kerf_types::{Modal, Pose};

use super::Core;
use crate::canon::Switch;
use crate::fault::{Outcome, fault};
use crate::listing::Note;
use crate::state::State;

#[derive(Clone)]
pub struct SavedModes {
    state: State,
    g92_on: bool,
    /// Whether M73 saved them, so that they are restored when the subroutine returns.
    pub on_return: bool,
}

impl Core {
    pub(super) fn saved_modes_code(&mut self, code: u16) -> Outcome {
        match code {
            71 => self.memory.set_saved(None),
            72 => {
                let hint = "M72 needs an M70 before it, in the same subroutine";
                let saved = self.memory.saved().ok_or_else(|| fault("no modes are saved", hint))?;
                return self.restore_modes(&saved.clone());
            }
            _ => {
                let on_return = code == 73 || self.memory.saved().is_some_and(|old| old.on_return);
                self.memory.set_saved(Some(SavedModes {
                    state: self.state,
                    g92_on: self.g92_is_on(),
                    on_return,
                }));
            }
        }
        Ok(())
    }

    pub fn restore_modes_on_return(&mut self) -> Outcome {
        match self.memory.saved().filter(|saved| saved.on_return) {
            Some(saved) => self.restore_modes(&saved.clone()),
            None => Ok(()),
        }
    }

    /// Restores the modes that differ, in the order in which a block would set them.
    fn restore_modes(&mut self, modes: &SavedModes) -> Outcome {
        let saved = &modes.state;
        let (old, now) = (&saved.modal, self.state.modal);
        if old.compensation != now.compensation {
            self.end_compensation()?;
        }
        if old.units != now.units {
            self.set_units(old.units)?;
        }
        self.restore_rates(saved);
        self.restore_switches(old);
        if old.plane != now.plane {
            self.refuse_if_compensating("change the plane")?;
            self.set_plane(old.plane);
        }
        self.restore_tool_length(old)?;
        if old.work_system != now.work_system {
            self.refuse_if_compensating("choose a work system")?;
            self.select_work_system(old.work_system, true)?;
        }
        if modes.g92_on != self.g92_is_on() {
            self.switch_g92(modes.g92_on)?;
        }
        if old.path != now.path {
            self.note(|_| Note::path(old.path, None));
        }
        if old.compensation != now.compensation {
            self.state.compensation = saved.compensation;
            self.state.compensation.iter_mut().for_each(|compensation| compensation.restart());
        }
        let modal = &mut self.state.modal;
        (modal.path, modal.compensation) = (old.path, old.compensation);
        (modal.incremental, modal.absolute_centres) = (old.incremental, old.absolute_centres);
        (modal.diameter_mode, modal.retract_to_start) = (old.diameter_mode, old.retract_to_start);
        Ok(())
    }

    fn restore_rates(&mut self, saved: &State) {
        let (old, now) = (&saved.modal, self.state);
        let limit = |state: &State, spindle: u8| {
            let max_rpm = state.surfaces[usize::from(spindle)].max_rpm;
            (state.modal.spindle_modes(spindle).surface_speed, max_rpm)
        };
        let speed_mode_differs = |spindle: u8| limit(saved, spindle) != limit(&now, spindle);
        for spindle in self.all_spindles().filter(|&spindle| speed_mode_differs(spindle)) {
            let (surface, max_rpm) = limit(saved, spindle);
            self.use_speed_mode(spindle, surface, max_rpm);
        }
        if (old.feed_mode, old.followed.feed) != (now.modal.feed_mode, now.modal.followed.feed) {
            self.use_feed_mode(old.feed_mode, old.followed.feed);
        }
        if old.feed != self.state.modal.feed {
            self.use_feed(old.feed);
        }
        (self.state.rotary_feed, self.state.surfaces) = (saved.rotary_feed, saved.surfaces);
        for spindle in self.all_spindles() {
            let (modes, index) = (old.spindle_modes(spindle), usize::from(spindle));
            let unit_differs =
                modes.surface_speed && saved.surfaces[index].unit != now.surfaces[index].unit;
            if speed_mode_differs(spindle)
                || unit_differs
                || modes.speed != now.modal.spindle_modes(spindle).speed
            {
                self.use_speed(spindle, modes.speed);
            }
        }
    }

    fn restore_switches(&mut self, old: &Modal) {
        let now = self.state.modal;
        for spindle in self.all_spindles() {
            let turning = old.spindle_modes(spindle).turning;
            if turning != now.spindle_modes(spindle).turning {
                self.set_spindle(spindle, turning);
            }
        }
        let changed = |old: bool, now: bool| (old != now).then_some(old);
        self.set_coolant(changed(old.mist, now.mist), changed(old.flood, now.flood));
        for (switch, change) in [
            (Switch::FeedOverride, changed(old.feed_override, now.feed_override)),
            (Switch::SpindleOverride, changed(old.spindle_override, now.spindle_override)),
            (Switch::AdaptiveFeed, changed(old.adaptive_feed, now.adaptive_feed)),
            (Switch::FeedHold, changed(old.feed_hold, now.feed_hold)),
        ] {
            if let Some(on) = change {
                self.enable(switch, on);
            }
        }
        for spindle in self.all_spindles().skip(1) {
            let on = old.spindle_modes(spindle).overridable;
            if on != now.spindle_modes(spindle).overridable {
                self.enable_spindle_override(spindle, on);
            }
        }
    }

    /// Restores whether a tool length applies, but not its value. A tool that was changed or
    /// measured since must keep its own length.
    fn restore_tool_length(&mut self, old: &Modal) -> Outcome {
        let now = self.state.modal;
        match (old.offsets.tool == Pose::ZERO, now.offsets.tool == Pose::ZERO) {
            (true, false) => self.set_tool_offset(Pose::ZERO, old.tool_length),
            (false, true) if old.tool == now.tool => self.set_tool_offset(old.offsets.tool, true),
            (false, true) => self.set_tool_offset(self.tool_offset(self.loaded_tool()), true),
            _ => Ok(()),
        }
    }
}
