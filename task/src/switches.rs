//! The operator's switches that a job ran with, which its recovery brings back after a restart.

use kerf_nml::Port;
use kerf_nml::messages::{MotionCommand, Overrides};
use serde::{Deserialize, Serialize};

use crate::Task;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Switches {
    pub optional_stop: bool,
    pub overrides: Overrides,
}

/// Which have been set since the process that holds them last started. The operator's newer choice
/// comes before the journal's.
#[derive(Default)]
pub(crate) struct SetByHand {
    pub optional_stop: bool,
    pub overrides: bool,
}

impl Task {
    pub(crate) fn switches(&self, port: &Port) -> Switches {
        let overrides = port.peers.motion().map(|motion| motion.overrides).unwrap_or_default();
        Switches { optional_stop: self.optional_stop, overrides }
    }

    /// As they will be when the journal's job is recovered.
    fn recovered_switches(&self, port: &Port) -> (Switches, bool) {
        let now = self.switches(port);
        let Some(journal) = &self.history.journal else { return (now, self.block_delete) };
        let then = journal.switches.unwrap_or(now);
        let keeps_overrides = self.set_by_hand.overrides
            || now.overrides != Overrides::default()
            || self.machine.operator.check_overrides(&then.overrides).is_err();
        let switches = Switches {
            optional_stop: if self.set_by_hand.optional_stop { now } else { then }.optional_stop,
            overrides: if keeps_overrides { now } else { then }.overrides,
        };
        // With the other setting, the program would not make the path that has been cut.
        (switches, journal.course.beginning.block_delete())
    }

    pub(crate) fn describe_recovered_switches(&self, port: &Port) -> Vec<String> {
        let (now, (then, block_delete)) = (self.switches(port), self.recovered_switches(port));
        let state = |on| if on { "on" } else { "off" };
        let percent = |factor: f64| format!("{:.0} %", factor * 100.0);
        let Overrides { feed, rapid, spindle, max_speed } = then.overrides;
        let overrides = format!(
            "the overrides are set to feed {}, rapid {} and spindle {}{}",
            percent(feed),
            percent(rapid),
            percent(spindle),
            if max_speed.is_some() { ", and the speed is capped" } else { "" }
        );
        let changes = [
            (
                block_delete != self.block_delete,
                format!("block delete is switched {}", state(block_delete)),
            ),
            (
                then.optional_stop != now.optional_stop,
                format!("optional stop is switched {}", state(then.optional_stop)),
            ),
            (then.overrides != now.overrides, overrides),
        ];
        let changed = changes.into_iter().filter(|(differs, _)| *differs);
        changed.map(|(_, change)| format!("{change}, as when the job stopped")).collect()
    }

    pub(crate) fn recover_switches(&mut self, port: &mut Port) {
        let (switches, block_delete) = self.recovered_switches(port);
        if switches.overrides != self.switches(port).overrides {
            port.peers.tell(MotionCommand::SetOverrides(switches.overrides));
        }
        self.optional_stop = switches.optional_stop;
        self.set_block_delete(block_delete);
    }

    pub(crate) fn set_block_delete(&mut self, on: bool) {
        self.block_delete = on;
        self.interpreter.set_block_delete(on);
        self.loader.forget_check();
        self.is_stale = true;
    }
}
