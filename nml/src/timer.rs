//! The timers that make a process or a client wait between two ticks.

use std::io;
use std::os::fd::OwnedFd;
use std::time::Duration;

use rustix::time::{
    Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec, timerfd_create,
    timerfd_settime,
};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;
use tokio::time::Instant;

/// The resolution of tokio's timer, to which it rounds every wait up.
const STEP: Duration = Duration::from_millis(1);

pub(crate) async fn pause(from: Instant, seconds: f64) {
    match Duration::try_from_secs_f64(seconds) {
        Ok(wait) if !wait.is_zero() => tokio::time::sleep_until(from + wait).await,
        _ => tokio::task::yield_now().await,
    }
}

/// Like [`pause`], but a wait of less than a millisecond is not rounded up.
pub(crate) struct FineTimer(AsyncFd<OwnedFd>);

impl FineTimer {
    #[allow(unsafe_code)]
    pub fn new() -> io::Result<FineTimer> {
        let flags = TimerfdFlags::NONBLOCK | TimerfdFlags::CLOEXEC;
        let timer = timerfd_create(TimerfdClockId::Monotonic, flags)?;
        // SAFETY: an `OwnedFd` keeps one descriptor open for its life, and this one is never swapped.
        let registered = unsafe { AsyncFd::register_with_interest(timer, Interest::READABLE) };
        Ok(FineTimer(registered?))
    }

    pub async fn pause(&self, from: Instant, seconds: f64) {
        let wait = Duration::try_from_secs_f64(seconds).unwrap_or_default();
        // A time of zero would switch the kernel's timer off.
        if wait.is_zero() || wait >= STEP || self.sleep(wait).await.is_err() {
            pause(from, seconds).await;
        }
    }

    async fn sleep(&self, wait: Duration) -> io::Result<()> {
        let once = Itimerspec {
            it_value: Timespec { tv_sec: 0, tv_nsec: wait.subsec_nanos().into() },
            it_interval: Timespec::default(),
        };
        timerfd_settime(&self.0, TimerfdTimerFlags::empty(), &once)?;
        let expired = |timer: &OwnedFd| Ok(rustix::io::read(timer, &mut [0; 8]).map(drop)?);
        self.0.async_io(Interest::READABLE, expired).await
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_wait_that_was_given_up_does_not_end_the_next_one() {
        let timer = FineTimer::new().unwrap();
        tokio::select! {
            biased;
            _ = timer.sleep(Duration::from_micros(100)) => {}
            () = std::future::ready(()) => {}
        }
        tokio::time::sleep(2 * STEP).await;
        let (start, wait) = (Instant::now(), Duration::from_micros(900));
        timer.sleep(wait).await.unwrap();
        assert!(start.elapsed() >= wait);
    }
}
