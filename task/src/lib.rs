//! TASK: the machine's states and modes, its program, and the order in which things are done.

mod chores;
mod commands;
mod control;
mod documents;
mod edits;
mod effects;
mod history;
mod job;
mod jobs;
mod kept;
mod marker;
mod mdi;
mod program;
mod quiet;
mod rescue;
mod resume;
mod rules;
mod spindle_tool;
mod status;
mod switches;
mod translate;
mod work;

use std::path::Path;
use std::sync::Arc;

use kerf_configs::machine::Machine;
use kerf_nml::messages::{
    Answer, Command, JobEnd, MachineInfo, MachineState, Mode, MotionStatus, Overrides, Report,
    Status, TaskCommand,
};
use kerf_nml::{Boot, Call, Port, Process, Role, Ticket};
use kerf_rs274::{Config, Interpreter};
use kerf_types::{Diagnostic, Pose};

pub use crate::chores::{Environment, Meter};
use crate::control::Control;
use crate::documents::Documents;
use crate::effects::Effects;
use crate::history::History;
pub use crate::history::{has_history, read_jobs};
use crate::job::Job;
use crate::mdi::MdiQueue;
use crate::program::Named;
pub use crate::program::filter::run_filter;
use crate::program::loader::{self, Loader};
pub use crate::program::mechanics::{Mechanics, Workshop};
use crate::program::preflight::Context;
pub use crate::program::preflight::all_problems;
use crate::rescue::Planning;
use crate::resume::Plan;
use crate::spindle_tool::SpindleTool;
use crate::switches::SetByHand;
use crate::work::Work;

/// Seconds between ticks: while a helper thread is at work, and otherwise.
const CHORE_TICK: f64 = 0.002;
const IDLE_TICK: f64 = 0.05;

/// Seconds that the e-stop chain has to close after a reset.
const RESET_TIME: f64 = 2.0;

pub struct Task {
    machine: Arc<Machine>,
    info: MachineInfo,
    workshop: Option<Workshop>,
    interpreter: Interpreter,
    effects: Effects,
    loader: Loader,
    /// The loaded program's report may be out of date.
    is_stale: bool,
    was_homed: bool,
    history: History,
    documents: Documents,
    control: Control,
    mode: Mode,
    work: Option<Work>,
    job: Option<Job>,
    planning: Option<Planning>,
    /// The approach that waits for its confirmation.
    plan: Option<Plan>,
    plans_made: u64,
    /// The last job that the operator has been told can be recovered.
    offered: u64,
    /// Where the last probing move touched.
    probed: Option<Pose>,
    /// The last block that the machine has begun; a stop rolls the interpreter back to it.
    block: u64,
    last_job: Option<JobEnd>,
    mdi_queue: MdiQueue,
    tool: SpindleTool,
    /// Commands that were passed on, and are answered with what comes back.
    relays: Vec<(Ticket, Call)>,
    /// The latest of them that holds or releases the path.
    steering: Option<Call>,
    /// Stops that MOTION and IO have not confirmed, and who waits for them.
    stops: Vec<Call>,
    stop_tickets: Vec<Ticket>,
    /// Resets that wait for the chain to close, and until when.
    resets: Vec<(Ticket, f64)>,
    /// As last asked for, while MOTION's status may still lag behind.
    overrides: Option<Overrides>,
    block_delete: bool,
    optional_stop: bool,
    set_by_hand: SetByHand,
    /// The life of MOTION that was last seen.
    motion_boot: Option<Boot>,

    /// MOTION's count of stops, and when that last changed.
    stops_seen: (u64, f64),
    has_joined: bool,
    /// Asks MOTION for the way by which the tool has left a paused program.
    exit_call: Option<Call>,
    /// What the startup code left to say, once there is a bus.
    started: Vec<kerf_rs274::Command>,
    closing: bool,
}

impl Task {
    /// Reads the tool table and the parameters, and runs the startup code.
    pub fn new(machine: &Machine, environment: Environment) -> Result<Task, Diagnostic> {
        let mut config = Config::from_ini(&machine.ini)?;
        config.previews_as_task = true;
        let mut interpreter = Interpreter::load(config)?;
        interpreter.drive_machine();
        let effects = Effects::new(&interpreter, machine.ini.resolve(""), &environment);
        let entry = machine
            .ini
            .get("RS274NGC", "RS274NGC_STARTUP_CODE")
            .or(machine.ini.get("EMC", "RS274NGC_STARTUP_CODE"));
        let mut block = 0;
        let started = entry.map_or(Ok(Vec::new()), |entry| {
            quiet::run(&mut interpreter, &mut block, entry.code())
                .map_err(|error| entry.error(error.message).with_hint(error.hint))
        })?;
        Ok(Task {
            machine: Arc::new(machine.clone()),
            info: status::machine_info(machine),
            workshop: None,
            tool: SpindleTool::new(effects.tool_is_in_doubt()),
            interpreter,
            effects,
            loader: Loader::new(&environment),
            is_stale: false,
            was_homed: false,
            history: History::open(&environment),
            documents: Documents::default(),
            control: Control::new(),
            mode: Mode::Manual,
            work: None,
            job: None,
            planning: None,
            plan: None,
            plans_made: 0,
            offered: 0,
            probed: None,
            block,
            last_job: None,
            mdi_queue: MdiQueue::default(),
            relays: Vec::new(),
            steering: None,
            stops: Vec::new(),
            stop_tickets: Vec::new(),
            resets: Vec::new(),
            overrides: None,
            block_delete: false,
            optional_stop: false,
            motion_boot: None,
            set_by_hand: SetByHand::default(),
            stops_seen: (0, 0.0),
            has_joined: false,
            exit_call: None,
            started,
            closing: false,
        })
    }

    /// Lets it time programs, and check them against joints that are not the axes.
    pub fn with_workshop(self, workshop: Workshop) -> Task {
        Task { workshop: Some(workshop), ..self }
    }

    /// Makes a file on this host the program, with no upload. It is checked when it is run.
    pub fn choose_program(&mut self, path: &Path, name: String) {
        self.loader.choose(Some(Named::new(name, path.to_owned())));
    }

    /// The pre-flight of a file, on this thread, for a machine in that state. A filter writes to
    /// `scratch`. `wants_time` sees the report, and says whether to add the estimate.
    pub fn inspect(
        &self,
        file: &Path,
        scratch: &Path,
        motion: MotionStatus,
        wants_time: impl FnOnce(&Report) -> bool,
        meter: Meter,
    ) -> Result<Report, Diagnostic> {
        let mut interpreter = self.interpreter.preview();
        interpreter.set_position(motion.position);
        let (machine, workshop) = (self.machine.clone(), self.workshop.clone());
        let context = Context { machine, interpreter, motion, workshop };
        let source = Named::new(file.display().to_string(), file.to_owned());
        let (program, mut found) = loader::inspect(&context, source, scratch, None, meter)?;
        let items = std::mem::take(&mut found.hal_items);
        if let Some(mechanics) = (!items.is_empty()).then(|| context.mechanics()).flatten() {
            let missing = items.into_iter().filter(|(name, _)| mechanics.lacks_hal_item(name));
            missing.for_each(|(_, error)| found.fail(error));
        }
        let mut report = found.report;
        report.problems.splice(..0, found.remarks);
        if loader::can_be_timed(&report) && wants_time(&report) {
            let (deeds, overrides) = (found.tally.deeds, Overrides::default());
            let timeline = program::estimate::estimate(&context, &program, deeds, overrides, meter);
            timeline.iter().for_each(|timeline| timeline.complete(&mut report));
        }
        Ok(report)
    }

    /// Notices a MOTION that has gone or has restarted.
    fn follow_peers(&mut self, port: &mut Port) {
        let motion = port.peers.status(Role::Motion).map(|status| status.at.boot);
        let motion_before = std::mem::replace(&mut self.motion_boot, motion);
        if motion_before.is_some() && motion != motion_before && !self.closing {
            let problem = Diagnostic::error("MOTION has gone silent or restarted")
                .with_hint("reset the e-stop and home the machine again");
            port.report(problem.clone());
            self.set_by_hand.overrides = false;
            self.stop_everything(port, Answer::Failed(problem));
        }
    }

    /// Tells the idle interpreter what the machine has done without it.
    fn follow_machine(&mut self, port: &Port) {
        if let Some(motion) = port.peers.motion() {
            self.interpreter.set_position(motion.position);
            motion
                .spindles
                .first()
                .into_iter()
                .for_each(|spindle| self.interpreter.set_spindle(spindle.setting.turning, None));
        }
        if let Some(io) = port.peers.io() {
            self.interpreter.set_coolant(io.mist, io.flood);
        }
        if let Some(number) = self.tool.number(port) {
            self.interpreter.set_tool(number);
        }
    }

    fn collect_answers(&mut self, port: &mut Port) {
        self.relays.retain(|&(ticket, call)| {
            port.peers.answer(call).map(|answer| port.answer(ticket, answer)).is_none()
        });
        self.steering.take_if(|steering| self.relays.iter().all(|(_, call)| call != steering));
        if self.relays.is_empty() {
            self.overrides = None;
        }
        let (now, chain_closed) = (port.now(), state(port) != MachineState::Estop);
        for (ticket, _) in self.resets.extract_if(.., |(_, until)| chain_closed || now > *until) {
            let open = Diagnostic::error("the e-stop chain is still open").with_hint(
                "release the e-stop buttons; the pin iocontrol.0.emc-enable-in must be true",
            );
            port.answer(ticket, if chain_closed { Answer::DONE } else { Answer::Failed(open) });
        }
        self.stops.retain(|&call| port.peers.answer(call).is_none());
    }
}

/// MOTION has the last word on the state; without it, nothing can be on.
fn state(port: &Port) -> MachineState {
    port.peers.motion().map_or(MachineState::Estop, |motion| motion.state)
}

impl Process for Task {
    fn role(&self) -> Role {
        Role::Task
    }

    fn command(&mut self, port: &mut Port, ticket: Ticket, command: Command) -> Answer {
        let Command::Task(command) = command else {
            return Answer::refused("this is not a command for TASK");
        };
        self.follow_stops(port);
        self.follow_changer(port);
        let (rule, is_mdi) = (rules::rule(&command), matches!(command, TaskCommand::Mdi { .. }));
        let allowed = self.control.check(ticket.caller, &command);
        let answer = (allowed.and_then(|()| rule.check(&self.situation(port))))
            .and_then(|()| self.obey(port, ticket, command))
            .unwrap_or_else(Answer::Refused);
        if !matches!(answer, Answer::Refused(_)) {
            self.mode = rule.mode.unwrap_or(self.mode);
        } else if is_mdi {
            self.mdi_queue.note_refusal(port, ticket);
        }
        answer
    }

    fn tick(&mut self, port: &mut Port) -> f64 {
        let before = self.activity(port);
        for command in std::mem::take(&mut self.started) {
            // An M61 that runs at every start knows nothing of a change that was cut off.
            if !(self.tool.is_unknown && matches!(command.canon, kerf_rs274::Canon::SetTool(_))) {
                quiet::apply(port, &mut self.effects, command);
            }
        }
        self.follow_peers(port);
        self.follow_changer(port);
        self.follow_stops(port);
        self.collect_answers(port);
        let wait = self.run_jobs(port);
        self.tend_work(port);
        self.history.tick(port);
        self.effects.tick(port);
        self.documents.tick(port);
        if self.stops.is_empty() && self.job.is_none() {
            self.stop_tickets.drain(..).for_each(|ticket| port.answer(ticket, Answer::DONE));
        }
        if self.activity(port) != before {
            port.hurry();
        }
        let has_chores = self.effects.is_busy()
            || self.loader.is_busy()
            || self.documents.is_busy()
            || self.planning.is_some();
        wait.min(if has_chores { CHORE_TICK } else { IDLE_TICK })
    }

    fn status(&self, port: &Port) -> Status {
        Status::Task(Box::new(self.describe(port)))
    }

    fn unsaved(&self) -> Option<Diagnostic> {
        self.effects.unsaved()
    }

    fn shut_down(&mut self, port: &mut Port) -> bool {
        if !std::mem::replace(&mut self.closing, true) {
            self.stop_everything(port, Answer::cancelled("the machine is shutting down"));
            return false;
        }
        if self.job.is_none() {
            self.effects.save_changes(&self.interpreter);
            self.effects.try_once_more();
        }
        let is_saved = !self.effects.is_busy() && !self.history.is_busy();
        self.job.is_none() && self.work.is_none() && self.stops.is_empty() && is_saved
    }
}
