//! The cached state of each machine, which all consumers share.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use kerf_nml::messages::Totals;
use kerf_nml::{Bus, Overview, Role};
use kerf_types::ToolTable;
use tokio::sync::watch;

use crate::events::Journal;
use crate::text::sanitise;

/// The processes without which a machine cannot work.
pub(crate) const REQUIRED_ROLES: [Role; 3] = [Role::Task, Role::Motion, Role::Io];

pub(crate) const NO_ANSWER: &str = "the machine does not answer";

/// How long a newly listed machine may take to answer before it is reported as offline.
const FIRST_CONTACT_TIMEOUT: Duration = Duration::from_secs(2);

/// The list of machines. All clones refer to the same list.
#[derive(Clone, Default)]
pub(crate) struct Machines(watch::Sender<Arc<[Arc<Machine>]>>);

pub(crate) struct Machine {
    /// The machine's name, which has only letters, digits, `_` and `-`.
    pub name: String,
    listed: Instant,
    cache: Mutex<Cache>,
}

#[derive(Default)]
pub(crate) struct Cache {
    pub bus: Option<Bus>,
    pub snapshot: Snapshot,
    pub journal: Journal,
}

/// A machine's state at one poll. The accessors hide the last status of a process that has died.
#[derive(Clone, Default)]
pub(crate) struct Snapshot {
    pub overview: Option<Arc<Overview>>,
    /// The tool table, as it was last read.
    pub tools: Option<Arc<ToolTable>>,
    /// The latest job, if it failed or was cut off.
    pub failed_job: Option<u64>,
}

impl Machines {
    pub fn set(&self, machines: Arc<[Arc<Machine>]>) {
        self.0.send_replace(machines);
    }

    pub fn all(&self) -> Arc<[Arc<Machine>]> {
        self.0.borrow().clone()
    }
}

impl Machine {
    pub fn named(name: String) -> Arc<Machine> {
        Arc::new(Machine { name, listed: Instant::now(), cache: Mutex::default() })
    }

    /// Whether the machine has answered, or has had time to. Until then it is not reported as
    /// offline.
    pub fn is_past_first_contact(&self) -> bool {
        self.listed.elapsed() > FIRST_CONTACT_TIMEOUT || self.snapshot().ready().is_some()
    }

    pub fn cache(&self) -> MutexGuard<'_, Cache> {
        self.cache.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn snapshot(&self) -> Snapshot {
        self.cache().snapshot.clone()
    }
}

impl Snapshot {
    /// The overview, while this process is alive.
    pub fn from(&self, role: Role) -> Option<&Overview> {
        self.overview.as_deref().filter(|overview| overview.is_alive(role))
    }

    pub fn task(&self) -> Option<&Overview> {
        self.from(Role::Task)
    }

    pub fn motion(&self) -> Option<&Overview> {
        self.from(Role::Motion)
    }

    pub fn io(&self) -> Option<&Overview> {
        self.from(Role::Io)
    }

    pub fn ready(&self) -> Option<&Overview> {
        self.overview.as_deref().filter(|overview| overview.ready)
    }

    pub fn is_online(&self) -> bool {
        REQUIRED_ROLES.into_iter().any(|role| self.from(role).is_some())
    }

    /// The job totals, once the machine is ready. A TASK that is still starting has not read its
    /// history, so its counters would appear to have been reset.
    pub fn totals(&self) -> Option<Totals> {
        self.ready().map(|overview| overview.totals)
    }

    /// What is wrong with the controller or the machine.
    pub fn faults(&self) -> Vec<String> {
        if !self.is_online() {
            return vec![NO_ANSWER.to_owned()];
        }
        let down = REQUIRED_ROLES.into_iter().filter(|&role| self.from(role).is_none());
        let fault = self.motion().and_then(|overview| overview.fault.as_deref());
        down.map(|role| format!("{role} is not running")).chain(fault.map(sanitise)).collect()
    }

    /// Why the latest job broke off, for as long as it can be recovered.
    pub fn job_fault(&self) -> Option<String> {
        let job = self.task()?.recovery.as_ref().filter(|job| Some(job.job) == self.failed_job)?;
        Some(sanitise(&format!("the job stopped at line {}: {}", job.line, job.cause)))
    }

    /// The faults that need the operator's attention.
    pub fn alarms(&self) -> Vec<String> {
        self.faults().into_iter().chain(self.job_fault()).collect()
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use kerf_nml::{Boot, Follow, Peers};
    use kerf_types::Axis;

    use super::*;

    /// Sets the snapshot to that of a ready machine with axes X and A, modified by `change`.
    pub fn set_overview(machine: &Machine, change: impl FnOnce(&mut Overview)) {
        let mut overview = Overview::of(&Peers::new(Boot(1), Follow::Nothing));
        overview.processes.values_mut().for_each(|process| process.alive = true);
        overview.ready = true;
        overview.machine.axes = vec![Axis::X, Axis::A];
        change(&mut overview);
        machine.cache().snapshot.overview = Some(Arc::new(overview));
    }
}
