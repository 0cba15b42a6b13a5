//! Which threads the bus runs on.
//!
//! zenoh usually passes a message through three threads of its own, and waking each costs far more
//! than the message does. On one thread with its readers, a process wakes once for each message.
//!
//! zenoh's TLS link also reads and writes one connection under two separate locks. On two threads
//! that is a data race, which drops links and can crash the process. So TLS is refused to a program
//! that has not first called one of the two public functions here.

use std::borrow::Borrow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use tokio::task::JoinHandle;
use zenoh_runtime::{RuntimeParam, ZENOH_RUNTIME_ENV, ZRuntime};

const SINGLE_THREAD: &str = "(app: (worker_threads: 1), acc: (handover: app), net: (handover: app), \
    rx: (handover: app), tx: (handover: app))";

const SINGLE_LINK_THREAD: &str =
    "(rx: (worker_threads: 1), tx: (handover: rx), net: (handover: rx))";

static IS_SHARED: AtomicBool = AtomicBool::new(false);

/// Puts zenoh, and this program's actors and clients, on one thread. It does nothing once the
/// program has a second thread.
///
/// It is not for a process that listens on the network: there, a stranger's handshakes or a flood
/// would take turns with its heartbeat.
pub fn share_one_thread() {
    IS_SHARED.fetch_or(configure_runtimes(SINGLE_THREAD), Relaxed);
}

/// Like [`share_one_thread`], for a process that listens on the network. Its open links share one
/// thread, while handshakes and the program's own work keep separate ones.
pub fn share_one_link_thread() {
    configure_runtimes(SINGLE_LINK_THREAD);
}

/// Sets zenoh's thread layout. Returns false, and does nothing, if the program has several threads.
#[allow(unsafe_code)]
fn configure_runtimes(runtimes: &str) -> bool {
    let is_alone = std::fs::read_dir("/proc/self/task").is_ok_and(|threads| threads.count() == 1);
    if !is_alone {
        return false;
    }
    // SAFETY: there is no other thread that could be reading the environment.
    unsafe { std::env::set_var(ZENOH_RUNTIME_ENV, runtimes) };
    // This call makes zenoh read the variable, which it does only once and without starting a
    // thread. The variable is then removed, so that children do not inherit it.
    parameters(&ZRuntime::Application);
    // SAFETY: as above.
    unsafe { std::env::remove_var(ZENOH_RUNTIME_ENV) };
    true
}

fn parameters(runtime: &ZRuntime) -> &RuntimeParam {
    runtime.borrow()
}

/// Whether one thread reads, writes and closes every link.
pub(super) fn links_share_one_thread() -> bool {
    let [reader, writer, closer] = [ZRuntime::RX, ZRuntime::TX, ZRuntime::Net]
        .map(|runtime| parameters(&runtime).handover.unwrap_or(runtime));
    reader == writer && reader == closer && parameters(&reader).worker_threads == 1
}

pub(crate) fn is_shared() -> bool {
    IS_SHARED.load(Relaxed)
}

/// Spawns a task on the bus's thread if that is shared, and otherwise on the current runtime.
pub(crate) fn spawn<T: Send + 'static>(
    work: impl Future<Output = T> + Send + 'static,
) -> JoinHandle<T> {
    if is_shared() { ZRuntime::Application.spawn(work) } else { tokio::spawn(work) }
}
