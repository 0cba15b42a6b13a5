//! Feed, plane, units, path and the other simple modes; dwell, coolant and overrides.

use kerf_types::{FeedMode, FollowedSpindles, LengthUnit, PathMode, Plane};

use super::Core;
use crate::canon::{Canon, Switch};
use crate::fault::Outcome;
use crate::listing::Note;
use crate::state::{scaled, unscaled};
use crate::syntax::{Block, Word};

/// A dwell of this many seconds was probably meant as milliseconds.
const SUSPECT_DWELL: f64 = 250.0;

impl Core {
    pub(super) fn set_feed_mode(&mut self, block: &Block, code: u16) -> Outcome {
        let (mode, name) = match code {
            930 => (FeedMode::InverseTime, "inverse time"),
            940 => (FeedMode::PerMinute, "units per minute"),
            _ => (FeedMode::PerRevolution, "units per revolution"),
        };
        self.note_mode(&format!("feed mode set to {name}"));
        let spindle = if code == 950 { self.single_spindle(block, "G95")? } else { 0 };
        self.use_feed_mode(mode, spindle);
        Ok(())
    }

    /// Sets the feed mode, and the spindle that G95 follows. The old F means nothing in a new mode,
    /// so it is dropped.
    pub(super) fn use_feed_mode(&mut self, mode: FeedMode, spindle: u8) {
        let per_revolution = u8::from(mode == FeedMode::PerRevolution);
        self.note_call(format_args!("SET_FEED_MODE({spindle}, {per_revolution})"));
        self.follow_spindles(FollowedSpindles { feed: spindle, ..self.state.modal.followed });
        let old = std::mem::replace(&mut self.state.modal.feed_mode, mode);
        if old != mode || self.rules.feed_mode_drops_feed {
            self.use_feed(0.0);
        }
    }

    #[inline]
    pub(super) fn set_feed(&mut self, block: &Block) -> Outcome {
        self.use_feed(block.unsigned(Word::F)?.unwrap_or_default());
        Ok(())
    }

    #[inline]
    pub(super) fn use_feed(&mut self, feed: f64) {
        (self.state.modal.feed, self.state.rotary_feed) = (feed, feed);
        if self.state.modal.feed_mode != FeedMode::InverseTime {
            self.note(|_| Note::feed(feed));
        }
    }

    pub(super) fn dwell(&mut self, block: &Block, code: u16) -> Outcome {
        if code == 40 {
            block.require(Word::P, "G4", "P is the time in seconds, as in `G4 P0.5`")?;
            let seconds = self.dwell_time(block)?.unwrap_or_default();
            self.wait(seconds);
        }
        Ok(())
    }

    pub(super) fn dwell_time(&mut self, block: &Block) -> Outcome<Option<f64>> {
        let seconds = block.unsigned(Word::P)?;
        if let Some(seconds @ SUSPECT_DWELL..) = seconds {
            let hint = "P is in seconds here; other controls take it as milliseconds";
            self.warn(
                Some(block.word_index(Word::P)),
                format!("a dwell of {seconds} seconds"),
                hint,
            );
        }
        Ok(seconds)
    }

    pub(super) fn wait(&mut self, seconds: f64) {
        self.announce();
        self.emit(Canon::Dwell(seconds));
        self.outbox.busy |= seconds > 0.0;
    }

    pub(super) fn plane_code(&mut self, _: &Block, code: u16) -> Outcome {
        let planes = [Plane::Xy, Plane::Zx, Plane::Yz, Plane::Uv, Plane::Wu, Plane::Vw];
        let plane = planes.into_iter().find(|plane| plane.code().0 == code).unwrap_or(Plane::Xy);
        if plane != self.state.modal.plane {
            self.refuse_if_compensating("change the plane")?;
        }
        self.set_plane(plane);
        Ok(())
    }

    pub(super) fn set_plane(&mut self, plane: Plane) {
        self.state.modal.plane = plane;
        self.note(|_| Note::plane(plane));
    }

    pub(super) fn units_code(&mut self, block: &Block, code: u16) -> Outcome {
        let units = if code == 200 { LengthUnit::Inch } else { LengthUnit::Mm };
        let modal = &self.state.modal;
        let feed_is_converted =
            !self.rules.offsets_in_program_units && modal.feed_mode != FeedMode::InverseTime;
        if units != modal.units && block.has(Word::F) && feed_is_converted {
            let message = "F is read in the old units, because it acts before G20 and G21";
            self.warn(Some(block.word_index(Word::F)), message, "put F on a later line");
        }
        self.set_units(units)
    }

    pub(super) fn set_units(&mut self, units: LengthUnit) -> Outcome {
        let (old, new) = (self.state.scale(), units.mm());
        if old != new {
            self.refuse_if_compensating("change the units")?;
        }
        self.state.modal.units = units;
        self.note(|_| Note::units(units));
        if old == new {
            return Ok(());
        }
        let state = &mut self.state;
        state.point = unscaled(&scaled(&state.point, old), new);
        if self.rules.offsets_in_program_units {
            return self.rescale_offsets(new / old);
        }
        if state.modal.feed_mode != FeedMode::InverseTime {
            state.modal.feed = state.modal.feed * old / new;
        }
        Ok(())
    }

    pub(super) fn path_code(&mut self, block: &Block, code: u16) -> Outcome {
        self.refuse_if_exclusive("change the path mode")?;
        let tolerance = block.get(Word::P).filter(|tolerance| *tolerance > 0.0);
        self.state.modal.path = match code {
            610 => PathMode::ExactPath,
            611 => PathMode::ExactStop,
            _ => PathMode::Blend(tolerance.map(|tolerance| tolerance * self.state.scale())),
        };
        self.note(|state| Note::path(state.modal.path, block.get(Word::Q)));
        Ok(())
    }

    /// Sets one of the modes that are simply on or off.
    pub(super) fn set_flag(&mut self, _: &Block, code: u16) -> Outcome {
        if matches!(code, 980 | 990) {
            self.refuse_if_exclusive("change the retract mode")?;
        }
        let modal = &mut self.state.modal;
        let (flag, on, change) = match code {
            70 => (&mut modal.diameter_mode, true, "Lathe diameter mode changed to diameter"),
            80 => (&mut modal.diameter_mode, false, "Lathe diameter mode changed to radius"),
            900 => (&mut modal.incremental, false, "distance mode changed to absolute"),
            910 => (&mut modal.incremental, true, "distance mode changed to incremental"),
            901 => (&mut modal.absolute_centres, true, "IJK distance mode changed to absolute"),
            911 => (&mut modal.absolute_centres, false, "IJK distance mode changed to incremental"),
            980 => (&mut modal.retract_to_start, true, "retract mode set to old_z"),
            _ => (&mut modal.retract_to_start, false, "retract mode set to r_plane"),
        };
        if std::mem::replace(flag, on) != on || code >= 980 {
            self.note_mode(change);
        }
        Ok(())
    }

    pub(super) fn coolant_code(&mut self, _: &Block, code: u16) -> Outcome {
        self.set_coolant((code != 8).then_some(code == 7), (code != 7).then_some(code == 8));
        Ok(())
    }

    pub(super) fn set_coolant(&mut self, mist: Option<bool>, flood: Option<bool>) {
        if let Some(on) = mist {
            self.state.modal.mist = on;
            self.emit(Canon::Mist(on));
        }
        if let Some(on) = flood {
            self.state.modal.flood = on;
            self.emit(Canon::Flood(on));
        }
    }

    pub(super) fn override_code(&mut self, block: &Block, code: u16) -> Outcome {
        self.refuse_if_exclusive("lock or free the overrides")?;
        let on = block.get(Word::P) != Some(0.0);
        let spindles = self.named_spindles(block).unwrap_or(self.all_spindles());
        match code {
            50 => self.enable(Switch::FeedOverride, on),
            51 => spindles.for_each(|spindle| self.enable_spindle_override(spindle, on)),
            52 => self.enable(Switch::AdaptiveFeed, on),
            53 => self.enable(Switch::FeedHold, on),
            _ => {
                self.enable(Switch::FeedOverride, code == 48);
                spindles.for_each(|spindle| self.enable_spindle_override(spindle, code == 48));
            }
        }
        Ok(())
    }

    pub(super) fn enable(&mut self, switch: Switch, on: bool) {
        let modal = &mut self.state.modal;
        *match switch {
            Switch::FeedOverride => &mut modal.feed_override,
            Switch::SpindleOverride => &mut modal.spindle_override,
            Switch::AdaptiveFeed => &mut modal.adaptive_feed,
            Switch::FeedHold => &mut modal.feed_hold,
        } = on;
        self.emit(Canon::Enable(switch, on));
    }
}
