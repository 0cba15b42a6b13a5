//! The summary of one machine that the board shows.

use kerf_nml::messages::{Activity, MachineState, ProgramState, Totals};
use kerf_nml::{Caller, Overview, Role};
use schemars::JsonSchema;
use serde::Serialize;

use crate::machine::{Machine, NO_ANSWER, OfflineInfo};

/// The processes without which a machine cannot work.
const REQUIRED_ROLES: [Role; 3] = [Role::Task, Role::Motion, Role::Io];

#[derive(PartialEq, Serialize, JsonSchema)]
pub(crate) struct Tile {
    /// As it goes into URLs.
    name: String,
    /// From the machine's INI, once it has been heard.
    title: String,
    user: User,
    /// None while the machine is not heard.
    now: Option<Glance>,
    /// What somebody should see to.
    alarms: Vec<String>,
}

/// Who the owner of a token is to one machine.
#[derive(PartialEq, Serialize, JsonSchema)]
pub(crate) struct User {
    /// As the status's `control` would show it.
    name: String,
    viewer: bool,
}

#[derive(PartialEq, Serialize, JsonSchema)]
struct Glance {
    state: MachineState,
    activity: Activity,
    homed: bool,
    /// A tool change was left unfinished, and nobody has said which tool is in the spindle.
    tool_unknown: bool,
    control: Option<String>,
    program: Option<String>,
    program_state: ProgramState,
    line: u32,
    /// From 0 to 1.
    progress: f64,
    /// Seconds.
    remaining: Option<f64>,
    /// The tool that the operator is asked to put in.
    awaited_tool: Option<u32>,
    totals: Totals,
}

impl User {
    pub fn of(caller: Caller) -> User {
        User { name: caller.holder().to_string(), viewer: matches!(caller, Caller::Viewer(_)) }
    }
}

impl Tile {
    pub fn of(machine: &Machine, owner: Caller) -> Tile {
        let (OfflineInfo { title, cause }, link) = (machine.offline_info(), machine.link());
        let user = User::of(link.as_ref().map_or(owner, |link| link.caller(owner)));
        let offline =
            Tile { name: machine.name.to_string(), title, user, now: None, alarms: vec![cause] };
        let Some(latest) = link.map(|link| link.watcher.watch()) else { return offline };
        let overview = latest.borrow();
        let title = overview.machine.title.clone();
        if REQUIRED_ROLES.into_iter().any(|role| overview.is_alive(role)) {
            Tile { title, now: Some(Glance::of(&overview)), alarms: alarms(&overview), ..offline }
        } else if title.is_empty() {
            // The link is new, and the last failure is still the best explanation.
            offline
        } else {
            Tile { title, alarms: vec![NO_ANSWER.to_owned()], ..offline }
        }
    }

    pub fn name(&self) -> &str {
        &self.name
    }
}

impl Glance {
    fn of(overview: &Overview) -> Glance {
        let program = &overview.program;
        Glance {
            state: overview.state,
            activity: overview.activity,
            homed: overview.homed,
            tool_unknown: overview.tool_unknown,
            control: overview.control.clone(),
            program: program.name.clone(),
            program_state: program.state,
            line: program.line,
            progress: program.progress,
            remaining: program.remaining,
            awaited_tool: overview.io.awaited_tool,
            totals: overview.totals,
        }
    }
}

fn alarms(overview: &Overview) -> Vec<String> {
    let down = REQUIRED_ROLES.into_iter().filter(|&role| !overview.is_alive(role));
    let mut alarms: Vec<String> =
        down.map(|role| format!("{role} is not running, or is out of reach")).collect();
    alarms.extend(overview.fault.clone());
    if overview.tool_unknown {
        alarms.push("it is not known which tool is in the spindle".to_owned());
    }
    if let Some(job) = overview.recovery.as_ref().filter(|_| overview.fault.is_none()) {
        let file = job.subroutine.as_ref().map_or(String::new(), |file| format!(" of {file}"));
        alarms.push(format!("the job stopped at line {}{file}: {}", job.line, job.cause));
    }
    alarms
}
