//! Runs HAL's threads on the real clock: pinned, under SCHED_FIFO, to absolute deadlines.

use std::io;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;
use std::time::Duration;

use kerf_hal::Runner;
use kerf_nml::messages::ServoStatus;
use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::sys::mman::{MlockAllFlags, mlockall};
use nix::sys::resource::{Resource, getrlimit};
use nix::time::{ClockId, ClockNanosleepFlags, clock_nanosleep};
use nix::unistd::Pid;

use crate::schedule::Schedule;
use crate::setup::SERVO_THREAD;
use crate::timing::Histogram;

/// Of the fastest thread; each slower one has one less. It is above the kernel's interrupt threads.
const TOP_PRIORITY: i32 = 80;

const STACK: usize = 256 * 1024;

#[derive(Default)]
struct Timing {
    latency: Histogram,
    work: Histogram,
    overruns: AtomicU64,
}

/// HAL's running threads. Dropping this stops them.
pub struct Threads {
    handles: Vec<JoinHandle<()>>,
    stop: Arc<AtomicBool>,
    /// Of the servo thread, or else of the slowest.
    timing: Arc<Timing>,
    period: f64,
    core: usize,
    shortfall: Option<String>,
}

/// Starts the runners, which come fastest first, on one core: the last one unless it is given.
/// Without the privilege for real time they run anyway, and [`Threads::shortfall`] says so.
pub fn start(runners: Vec<Runner>, core: Option<usize>) -> io::Result<Threads> {
    let allowed = sched_getaffinity(Pid::this())?;
    let core =
        core.or((0..CpuSet::count()).rfind(|&core| allowed.is_set(core) == Ok(true))).unwrap_or(0);
    let mut threads = Threads {
        handles: Vec::new(),
        stop: Arc::default(),
        timing: Arc::default(),
        period: 0.0,
        core,
        shortfall: None,
    };
    let has_servo = runners.iter().any(|runner| runner.name() == SERVO_THREAD);
    let is_alone = has_servo && runners.len() == 1;
    let mut lacks = Vec::new();
    for (priority, runner) in (0..=TOP_PRIORITY).rev().zip(runners) {
        let (timing, stop) = (Arc::<Timing>::default(), threads.stop.clone());
        if runner.name() == SERVO_THREAD || !has_servo {
            (threads.timing, threads.period) = (timing.clone(), runner.period());
        }
        let (report, reported) = mpsc::channel();
        let builder =
            std::thread::Builder::new().name(runner.name().replace('\0', "")).stack_size(STACK);
        threads.handles.push(builder.spawn(move || {
            let pinned = pin_to(core);
            let runs = pinned.is_ok();
            let _ = report.send(pinned.map(|()| raise_priority(priority)));
            drop(report);
            if runs {
                run(runner, is_alone, &timing, &stop);
            }
        })?);
        let pinned = reported.recv().map_err(io::Error::other)?;
        let scheduled =
            pinned.map_err(|error| io::Error::other(format!("cannot use core {core}: {error}")))?;
        lacks.extend(scheduled.err().map(|error| format!("no SCHED_FIFO ({error})")));
    }
    lacks.dedup();
    lacks.extend(lock_memory().err().map(|error| format!("memory not locked ({error})")));
    threads.shortfall = (!lacks.is_empty()).then(|| lacks.join(", "));
    Ok(threads)
}

impl Threads {
    /// What keeps the threads from being real-time, if anything does.
    pub fn shortfall(&self) -> Option<&str> {
        self.shortfall.as_deref()
    }

    pub(crate) fn status(&self) -> ServoStatus {
        ServoStatus {
            period: self.period,
            realtime: self.shortfall.is_none(),
            shortfall: self.shortfall.clone(),
            core: Some(self.core as u32),
            overruns: self.timing.overruns.load(Relaxed),
            latency: self.timing.latency.spread(),
            work: self.timing.work.spread(),
        }
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        self.stop.store(true, Relaxed);
        self.handles.drain(..).for_each(|handle| drop(handle.join()));
    }
}

fn now() -> u64 {
    ClockId::CLOCK_MONOTONIC.now().map_or(0, |time| Duration::from(time).as_nanos() as u64)
}

fn run(mut runner: Runner, is_alone: bool, timing: &Timing, stop: &AtomicBool) {
    let mut schedule = Schedule::new(now(), (runner.period() * 1e9).round() as u64);
    while !stop.load(Relaxed) {
        let until = Duration::from_nanos(schedule.deadline).into();
        while clock_nanosleep(ClockId::CLOCK_MONOTONIC, ClockNanosleepFlags::TIMER_ABSTIME, &until)
            == Err(nix::Error::EINTR)
        {}
        let woke = now();
        runner.run(now);
        let ended = now();
        // A cycle that is made up has not slept, and finds the caches warm.
        if !schedule.is_making_up() {
            timing.latency.record(woke.saturating_sub(schedule.deadline));
            timing.work.record(ended - woke);
        }
        // Cycles run back to back would give real motors a burst of speed, and would put one thread
        // ahead of another. Otherwise they only keep a simulated machine in time on a busy host.
        let missed = schedule.advance(ended, is_alone && !runner.hal_has_drivers());
        if missed > 0 {
            timing.overruns.fetch_add(missed, Relaxed);
        }
    }
}

fn pin_to(core: usize) -> nix::Result<()> {
    let mut cores = CpuSet::new();
    cores.set(core)?;
    // Without real time, the kernel would otherwise add up to 50 µs to every sleep.
    let _ = nix::sys::prctl::set_timerslack(1);
    sched_setaffinity(Pid::from_raw(0), &cores)
}

#[allow(unsafe_code)]
fn raise_priority(priority: i32) -> io::Result<()> {
    let parameters = libc::sched_param { sched_priority: priority };
    // SAFETY: the call only reads `parameters`, which outlives it. Pid 0 is the calling thread.
    match unsafe { libc::sched_setscheduler(0, libc::SCHED_FIFO, &parameters) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// Brings in all that exists now, which is all that the real-time threads use. What comes later is
/// locked only as it is touched, so start the threads before those with large unused stacks.
fn lock_memory() -> io::Result<()> {
    // Under a finite limit the lock may succeed now, and make an allocation fail in mid-cut.
    if getrlimit(Resource::RLIMIT_MEMLOCK)?.0 != libc::RLIM_INFINITY && !may_exceed_lock_limit() {
        return Err(io::Error::other("the memlock limit is not unlimited"));
    }
    let on_fault = MlockAllFlags::from_bits_retain(libc::MCL_ONFAULT);
    mlockall(MlockAllFlags::MCL_CURRENT)?;
    Ok(mlockall(MlockAllFlags::MCL_FUTURE | on_fault)?)
}

fn may_exceed_lock_limit() -> bool {
    const CAP_IPC_LOCK: u64 = 1 << 14;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let effective = status
        .lines()
        .find_map(|line| u64::from_str_radix(line.strip_prefix("CapEff:")?.trim(), 16).ok());
    effective.is_some_and(|capabilities| capabilities & CAP_IPC_LOCK != 0)
}
