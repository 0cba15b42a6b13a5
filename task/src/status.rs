//! What TASK says of itself.

use kerf_configs::machine::Machine;
use kerf_nml::Port;
use kerf_nml::messages::{
    Activity, Increment, MachineInfo, Movement, ProgramState, ProgramStatus, Recovery, TaskStatus,
};
use kerf_types::Modal;

use crate::job::Job;
use crate::program::timeline::Timeline;
use crate::{Task, state};

pub(crate) fn machine_info(machine: &Machine) -> MachineInfo {
    let operator = &machine.operator;
    let increments = operator.increments.iter().cloned();
    MachineInfo {
        title: machine.title.clone(),
        axes: machine.axis_names(),
        units: machine.units.length,
        needs_homing: !machine.trajectory.runs_unhomed,
        jog_speed: operator.jog_speed,
        angular_jog_speed: operator.angular_jog_speed,
        max_feed_override: operator.max_feed_override,
        min_spindle_override: operator.min_spindle_override,
        max_spindle_override: operator.max_spindle_override,
        max_jog_speed: operator.max_jog_speed,
        max_angular_jog_speed: operator.max_angular_jog_speed,
        increments: increments.map(|(label, length)| Increment { label, length }).collect(),
        spindle_speed: operator.spindle_speed,
        spindle_increment: machine.spindles.first().map_or(0.0, |spindle| spindle.increment),
        lathe: operator.lathe,
        back_tool: operator.back_tool,
        geometry: operator.geometry.clone(),
        filters: machine.jobs.filters.keys().cloned().collect(),
    }
}

impl Task {
    pub(crate) fn activity(&self, port: &Port) -> Activity {
        let away = self.away();
        match (&self.job, port.peers.motion().map(|motion| motion.movement)) {
            _ if !self.stops.is_empty() => Activity::Stopping,
            (Some(job), _) => job.activity(),
            _ if self.loader.is_checking() || self.planning.is_some() => Activity::Checking,
            _ if !self.mdi_queue.is_empty() => Activity::Mdi,
            (None, Some(Movement::Homing)) => Activity::Homing,
            (None, Some(Movement::Jogging)) => Activity::Jogging,
            _ if away.is_some_and(|away| away.leaving.is_some()) => Activity::Paused,
            (None, Some(Movement::Stopping | Movement::Program)) => Activity::Stopping,
            _ if away.is_some() => Activity::Paused,
            (None, Some(Movement::Still) | None) => Activity::Idle,
        }
    }

    /// Of the block being cut.
    pub(crate) fn modal(&self) -> &Modal {
        self.job.as_ref().map_or(self.interpreter.modal(), Job::modal)
    }

    pub(crate) fn describe(&self, port: &Port) -> TaskStatus {
        let (job, modal) = (self.job.as_ref(), *self.modal());
        TaskStatus {
            machine: self.info.clone(),
            state: state(port),
            mode: self.mode,
            activity: self.activity(port),
            waiting: job.and_then(Job::waiting),
            program: self.describe_program(port),
            modal: Some(modal),
            tool_diameter: self.effects.tools().get(modal.tool).map_or(0.0, |tool| tool.diameter),
            queued_mdi: self.mdi_queue.len() as u32,
            block_delete: self.block_delete,
            optional_stop: self.optional_stop,
            control: self.control.holder().to_string(),
            move_end: job.zip(port.peers.motion()).and_then(|(job, motion)| job.move_end(motion)),
            probed: self.probed,
            recovery: self.recovery(),
            totals: self.history.totals,
            revisions: self.revisions(port),
            tool_unknown: self.tool.is_unknown,
        }
    }

    fn describe_program(&self, port: &Port) -> ProgramStatus {
        let seconds = self.loader.timing.whole().map(Timeline::seconds);
        let idle = ProgramStatus {
            name: self.loader.program().ok().map(|program| program.name.clone()),
            shared: self.loader.is_shared,
            progress: self.planning.as_ref().map_or(self.loader.progress(), |plan| plan.progress()),
            preflight: self.loader.standing(),
            seconds,
            job: self.history.last_job,
            last: self.last_job.clone(),
            ..ProgramStatus::default()
        };
        let Some(work) = &self.work else { return idle };
        let (job, motion) =
            (self.job.as_ref().filter(|job| job.number().is_some()), port.peers.motion());
        let (line, subroutine) = match job {
            Some(job) => (job.origin().line, job.origin().file.as_deref().map(str::to_owned)),
            None => (work.bookmark.line, work.bookmark.subroutine.clone()),
        };
        let in_job =
            job.zip(motion).map(|(job, motion)| (job.moment(motion), job.origin().progress));
        let place = in_job.or(work.away.as_ref().map(|away| (away.moment, away.progress)));
        let left = |overrides| self.loader.timing.remaining(place?.0, &overrides);
        // The share of the time is the better measure, above all in a loop.
        let by_time = left(Default::default()).zip(seconds).map(|(left, all)| 1.0 - left / all);
        ProgramStatus {
            state: match job.map(Job::activity) {
                None | Some(Activity::Paused) => ProgramState::Paused,
                Some(_) => ProgramState::Running,
            },
            line,
            subroutine,
            progress: by_time.or(place.map(|(_, read)| read)).unwrap_or_default().clamp(0.0, 1.0),
            away: work.away.is_some(),
            approaching: job.is_some_and(Job::is_approaching),
            // In tenths, so that a paused machine's status keeps still.
            elapsed: (work.elapsed(port.now()) * 10.0).floor() / 10.0,
            remaining: motion.and_then(|motion| left(motion.overrides)),
            ..idle
        }
    }

    pub(crate) fn recovery(&self) -> Option<Recovery> {
        let journal = self.history.journal.as_ref()?;
        let (program, bookmark) = (&journal.program, &journal.bookmark);
        let loaded = self.loader.program().ok().filter(|loaded| loaded.path == program.path);
        Some(Recovery {
            job: journal.job,
            program: program.name.clone(),
            line: bookmark.line,
            subroutine: bookmark.subroutine.clone(),
            tool: bookmark.tool,
            cause: journal.cause.clone(),
            changed: loaded.is_some_and(|loaded| loaded.sha256 != program.sha256),
        })
    }
}
