//! The shell that puts a [`Node`] on the bus and on the real clock.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use kerf_types::Diagnostic;
use tokio::sync::Notify;
use tokio::time::Instant;
use tracing::Instrument;

use crate::audit::Audit;
use crate::bus::{Receiver, thread};
use crate::channel::{DIGEST_PERIOD, HEARTBEAT};
#[allow(deprecated)]
pub use crate::deprecated::Bell;
use crate::packet::Packet;
use crate::timer::FineTimer;
use crate::{Bus, BusError, Node, Process, Role};

/// The most packets taken between two ticks, so that a flood cannot starve the process's own work.
const BURST: usize = 64;

/// Lets another thread make the process tick at once, as when it has finished some work for it.
#[derive(Clone, Debug, Default)]
pub struct TickWaker(Arc<Notify>);

impl TickWaker {
    /// Makes the process tick as soon as it can. Several calls before that tick count as one.
    pub fn wake(&self) {
        self.0.notify_one();
    }
}

/// Runs the process until `stop` resolves and the process has shut down. Its audit log is written
/// in `folder`.
pub async fn run<P: Process + Send + 'static>(
    bus: &Bus,
    node: Node<P>,
    waker: TickWaker,
    folder: &Path,
    stop: impl Future<Output = ()> + Send + 'static,
) -> Result<(), BusError> {
    run_to_end(bus, node, waker, folder, stop).await.map(drop)
}

/// Like [`run`], and also returns what [`Process::unsaved`] reports at the end.
pub async fn run_to_end<P: Process + Send + 'static>(
    bus: &Bus,
    node: Node<P>,
    waker: TickWaker,
    folder: &Path,
    stop: impl Future<Output = ()> + Send + 'static,
) -> Result<Option<Diagnostic>, BusError> {
    let serving = serve(bus.clone(), node, waker, folder.to_owned(), stop);
    if !thread::is_shared() {
        return serving.await;
    }
    let served = thread::spawn(serving.in_current_span()).await;
    served.unwrap_or_else(|panic| std::panic::resume_unwind(panic.into_panic()))
}

async fn serve<P: Process>(
    bus: Bus,
    mut node: Node<P>,
    waker: TickWaker,
    folder: PathBuf,
    stop: impl Future<Output = ()>,
) -> Result<Option<Diagnostic>, BusError> {
    let mut receiver = Receiver::new(&bus, Some(node.role()), node.boot())?;
    let mut audit = Audit::start(folder.join(format!("audit-{}.jsonl", node.role().name())));
    let (mut stop, mut stopping) = (std::pin::pin!(stop), false);
    let (started, timer) = (Instant::now(), FineTimer::new()?);
    let (mut out, mut digest_due) = (Vec::new(), 0.0);
    loop {
        let ticked = Instant::now();
        let now = (ticked - started).as_secs_f64();
        let wait = node.tick(now, &mut out);
        bus.send_all(&out).await;
        for packet in out.drain(..) {
            // A digest goes out with the status that is nearest to its due time, whether early or
            // late.
            if let Packet::Status(own) = &packet
                && now >= digest_due - HEARTBEAT / 2.0
            {
                node.digest(own).inspect(|statuses| bus.send_digest(own.status.role(), statuses));
                // GUI-BRIDGE's process follows no status; its clients look after its links.
                if node.role() != Role::GuiBridge {
                    bus.renew_silent_links(node.peers(), &[Role::Task, Role::Motion, Role::Io]);
                }
                node.review_access(&|operator| bus.is_withdrawn(operator));
                digest_due = f64::max(digest_due, now - HEARTBEAT) + DIGEST_PERIOD;
            }
        }
        node.take_audit().into_iter().for_each(|entry| audit.record(entry));
        if node.is_finished() {
            audit.finish();
            return Ok(node.process().unsaved());
        }
        if receiver.has_more() {
            // With packets waiting, the select below would not yield, and zenoh may need this
            // thread.
            tokio::task::yield_now().await;
        }
        let first = tokio::select! {
            biased;
            () = &mut stop, if !stopping => {
                stopping = true;
                node.shut_down();
                None
            }
            packet = receiver.next() => Some(packet),
            () = waker.0.notified() => None,
            () = timer.pause(ticked, wait) => None,
        };
        for packet in
            first.into_iter().chain(std::iter::from_fn(|| receiver.try_next())).take(BURST)
        {
            match packet {
                // The receiver queues this process's refusals of unreadable commands; they go out
                // here.
                Packet::Answer(ref answer) if answer.from == node.role() => bus.send(&packet),
                packet => node.receive(started.elapsed().as_secs_f64(), packet),
            }
        }
    }
}
