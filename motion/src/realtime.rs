//! Runs HAL's threads on the real clock: pinned, under SCHED_FIFO, to absolute deadlines.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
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

/// The SCHED_FIFO priority of the fastest thread, which is above the kernel's interrupt threads.
/// Each slower thread has one less.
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
    /// The timing of the servo thread or, without one, of the slowest thread.
    timing: Arc<Timing>,
    period: f64,
    core: usize,
    shortfall: Option<String>,
    _awake: Option<File>,
}

/// Starts a thread for each runner, fastest first, all on one core. If they cannot be real-time,
/// `accept` is told why before any runs, and none runs if it returns an error.
pub fn start(
    runners: Vec<Runner>,
    core: Option<usize>,
    accept: impl FnOnce(&str) -> io::Result<()>,
) -> io::Result<Threads> {
    let core = core.map_or_else(usual_core, Ok)?;
    // Keeping the cores out of deep sleep costs power, so it is done only for real hardware.
    let has_drivers = runners.iter().any(Runner::hal_has_drivers);
    let awake = has_drivers.then(keep_cores_awake);
    if let Some(Err(error)) = &awake {
        tracing::warn!("the cores may wake late from deep sleep: /dev/cpu_dma_latency: {error}");
    }
    let mut threads = Threads {
        handles: Vec::new(),
        stop: Arc::default(),
        timing: Arc::default(),
        period: 0.0,
        core,
        shortfall: None,
        _awake: awake.and_then(Result::ok),
    };
    let has_servo = runners.iter().any(|runner| runner.name() == SERVO_THREAD);
    let is_alone = has_servo && runners.len() == 1;
    // On an early return the go signals are dropped before `threads`, which ends the threads that
    // wait for them.
    let (mut refusal, mut go_signals) = (None, Vec::new());
    for (priority, runner) in (0..=TOP_PRIORITY).rev().zip(runners) {
        let (timing, stop) = (Arc::<Timing>::default(), threads.stop.clone());
        if runner.name() == SERVO_THREAD || !has_servo {
            (threads.timing, threads.period) = (timing.clone(), runner.period());
        }
        let ((report, reported), (go, go_received)) = (mpsc::channel(), mpsc::channel());
        go_signals.push(go);
        let builder =
            std::thread::Builder::new().name(runner.name().replace('\0', "")).stack_size(STACK);
        threads.handles.push(builder.spawn(move || {
            let _ = report.send(pin_to(core).map(|()| raise_priority(priority)));
            drop(report);
            if go_received.recv().is_ok() {
                run(runner, is_alone, &timing, &stop);
            }
        })?);
        let pinned = reported.recv().map_err(io::Error::other)?;
        let scheduled =
            pinned.map_err(|error| io::Error::other(format!("cannot use core {core}: {error}")))?;
        refusal = refusal.or(scheduled.err());
    }
    threads.shortfall = describe(refusal, lock_memory().err());
    threads.shortfall().map_or(Ok(()), accept)?;
    go_signals.into_iter().for_each(|go| _ = go.send(()));
    Ok(threads)
}

/// What would keep threads from being real-time, if anything. It starts none of HAL's and locks no
/// memory.
pub fn shortfall() -> Option<String> {
    let raised = std::thread::scope(|scope| scope.spawn(|| raise_priority(TOP_PRIORITY)).join());
    describe(raised.ok().and_then(Result::err), may_lock_memory().err())
}

fn describe(scheduling: Option<io::Error>, locking: Option<io::Error>) -> Option<String> {
    let scheduling = scheduling.map(|error| format!("no SCHED_FIFO ({error})"));
    let locking = locking.map(|error| format!("memory not locked ({error})"));
    scheduling.into_iter().chain(locking).reduce(|first, second| format!("{first}, {second}"))
}

/// Gives the calling thread a priority above all of HAL's, or else level with the fastest, and pins
/// it to their usual core. Another core takes longer to wake, and may be held up while theirs is
/// not.
pub fn go_ahead_of_threads() -> io::Result<()> {
    let core = usual_core()?;
    raise_priority(TOP_PRIORITY + 1).or_else(|_| raise_priority(TOP_PRIORITY))?;
    Ok(pin_to(core)?)
}

/// While the file is open, no core goes into an idle state that takes time to leave.
pub fn keep_cores_awake() -> io::Result<File> {
    ask_for_no_latency(Path::new("/dev/cpu_dma_latency"))
}

/// Requests a wake-up latency of zero. The kernel takes microseconds, as one binary `s32`.
fn ask_for_no_latency(device: &Path) -> io::Result<File> {
    let mut request = File::options().write(true).open(device)?;
    request.write_all(&0i32.to_ne_bytes())?;
    Ok(request)
}

/// The numbers in one of the kernel's lists, such as `0,2-3`.
pub fn cores_in(list: &str) -> Vec<usize> {
    let range = |item: &str| {
        let (first, last) = item.split_once('-').unwrap_or((item, item));
        Some(first.parse().ok()?..=last.parse().ok()?)
    };
    list.trim().split(',').filter_map(range).flatten().collect()
}

/// The last isolated core that may be used, or else the last of the process's own.
fn usual_core() -> io::Result<usize> {
    let isolated = std::fs::read_to_string("/sys/devices/system/cpu/isolated").unwrap_or_default();
    // An isolated core is never among those that a process starts with, so only trying tells.
    let is_usable =
        |&core: &usize| std::thread::spawn(move || pin_to(core).is_ok()).join().unwrap_or(false);
    let own = sched_getaffinity(Pid::this())?;
    let last = (0..CpuSet::count()).rfind(|&core| own.is_set(core) == Ok(true));
    Ok(cores_in(&isolated).into_iter().rfind(is_usable).or(last).unwrap_or(0))
}

impl Threads {
    /// The number of the core that all the threads are pinned to.
    pub fn core(&self) -> usize {
        self.core
    }

    /// A histogram of how late the thread has woken: each latency in nanoseconds, to about 3 %,
    /// with its count.
    pub fn latencies(&self) -> impl Iterator<Item = (u64, u64)> {
        self.timing.latency.buckets()
    }

    /// What keeps the threads from being real-time, if anything does.
    pub fn shortfall(&self) -> Option<&str> {
        self.shortfall.as_deref()
    }

    /// The period, the overruns and the timing so far, of the servo thread or else of the slowest.
    pub fn status(&self) -> ServoStatus {
        ServoStatus {
            period: self.period,
            realtime: self.shortfall.is_none(),
            shortfall: self.shortfall.clone(),
            core: Some(self.core as u32),
            overruns: self.timing.overruns.load(Relaxed),
            latency: self.timing.latency.stats(),
            work: self.timing.work.stats(),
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
        // A missed cycle that is run late has not slept, and finds the caches warm, so its times
        // would flatter the figures.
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

/// Locks all memory that exists now, which is all that the real-time threads use. What comes later
/// is locked only as it is touched, so start these threads before any with large unused stacks.
fn lock_memory() -> io::Result<()> {
    may_lock_memory()?;
    let on_fault = MlockAllFlags::from_bits_retain(libc::MCL_ONFAULT);
    mlockall(MlockAllFlags::MCL_CURRENT)?;
    Ok(mlockall(MlockAllFlags::MCL_FUTURE | on_fault)?)
}

/// Fails under a finite memlock limit. With one, locking may succeed now, and make an allocation
/// fail in mid-cut.
fn may_lock_memory() -> io::Result<()> {
    match getrlimit(Resource::RLIMIT_MEMLOCK)?.0 == libc::RLIM_INFINITY || may_exceed_lock_limit() {
        true => Ok(()),
        false => Err(io::Error::other("the memlock limit is not unlimited")),
    }
}

fn may_exceed_lock_limit() -> bool {
    const CAP_IPC_LOCK: u64 = 1 << 14;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let effective = status
        .lines()
        .find_map(|line| u64::from_str_radix(line.strip_prefix("CapEff:")?.trim(), 16).ok());
    effective.is_some_and(|capabilities| capabilities & CAP_IPC_LOCK != 0)
}

#[cfg(test)]
mod tests {
    use std::os::fd::AsRawFd;

    use super::*;

    #[test]
    fn the_request_for_no_latency_is_a_binary_zero() {
        let (reader, writer) = io::pipe().unwrap();
        ask_for_no_latency(format!("/proc/self/fd/{}", writer.as_raw_fd()).as_ref()).unwrap();
        drop(writer);
        assert_eq!(io::read_to_string(reader).unwrap().as_bytes(), [0; 4]);
    }
}
