//! Looks after the TCP connections under zenoh's network links.
//!
//! When the network fails, zenoh closes a link by flushing it first. That waits for TCP's next
//! retransmission, and the gap between those doubles, so the wait is about as long as the outage.
//! Meanwhile zenoh dials again, and the new link joins the half-closed session. One side then keeps
//! its old key declarations while the other starts afresh, and neither understands the other again.
//!
//! So a connection must fail by itself before zenoh's lease runs out, and close without lingering.
//! zenoh has no setting for either. A thread here finds its sockets, and sets the options on them.

use std::collections::BTreeMap;
use std::net::{Shutdown, SocketAddr, ToSocketAddrs};
use std::os::fd::BorrowedFd;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::{Duration, Instant};

use socket2::SockRef;

use crate::{Endpoint, Role};

/// A connection fails when its data has not been acknowledged for this long. A link sends at least
/// once a second, so this and a second must be less than zenoh's lease.
const USER_TIMEOUT: Duration = Duration::from_millis(2500);

/// A connection that is this old, to a process that has been silent for as long, is made afresh.
pub(crate) const SILENCE_LIMIT: Duration = Duration::from_secs(3);

/// The time between two looks at the sockets.
const INTERVAL: Duration = Duration::from_millis(250);

static WATCHED: Mutex<Option<Vec<Weak<TcpLinks>>>> = Mutex::new(None);

/// The network endpoints of one session.
#[derive(Default)]
pub(super) struct TcpLinks {
    listening: Option<Endpoint>,
    /// Each endpoint that is dialled, and the process there if that is known.
    dialled: Vec<(Option<Role>, Endpoint)>,
    /// For each role, whether it has been reported silent since the last look.
    is_silent: [AtomicBool; Role::ALL.len()],
}

impl TcpLinks {
    /// Looks after these links until the result is dropped.
    pub fn watch(
        listening: Option<Endpoint>,
        dialled: Vec<(Option<Role>, Endpoint)>,
    ) -> Arc<TcpLinks> {
        let links = Arc::new(TcpLinks { listening, dialled, ..TcpLinks::default() });
        if links.listening.is_some() || !links.dialled.is_empty() {
            let mut watched = WATCHED.lock().unwrap_or_else(PoisonError::into_inner);
            let all = watched.get_or_insert_with(|| {
                std::thread::spawn(run);
                Vec::new()
            });
            all.push(Arc::downgrade(&links));
        }
        links
    }

    pub fn report_silence(&self, role: Role) {
        self.is_silent[role as usize].store(true, Relaxed);
    }

    fn owns(&self, local: SocketAddr, peer: Option<SocketAddr>) -> bool {
        self.listening.iter().any(|own| own.port() == local.port())
            || self.dialled.iter().any(|(_, far)| Some(far.port()) == peer.map(|peer| peer.port()))
    }

    /// The endpoints of the processes that have been reported silent since the last call.
    fn take_silent(&self) -> impl Iterator<Item = &Endpoint> {
        let is_silent = |role: &Role| self.is_silent[*role as usize].swap(false, Relaxed);
        self.dialled
            .iter()
            .filter(move |(role, _)| role.as_ref().is_some_and(is_silent))
            .map(|(_, far)| far)
    }
}

fn run() {
    // When each connection was first seen, by its two addresses.
    let mut first_seen: BTreeMap<(SocketAddr, SocketAddr), Instant> = BTreeMap::new();
    loop {
        std::thread::sleep(INTERVAL);
        let sessions = live_sessions();
        let silent: Vec<&Endpoint> =
            sessions.iter().flat_map(|links| links.take_silent()).collect();
        let known = std::mem::take(&mut first_seen);
        for_each_socket(|socket| {
            let local = socket.local_addr().ok()?.as_socket()?;
            let peer = socket.peer_addr().ok().and_then(|peer| peer.as_socket());
            sessions.iter().find(|links| links.owns(local, peer))?;
            // zenoh sets its own linger time after the handshake, so this is repeated every time.
            socket.set_linger(Some(Duration::ZERO)).ok()?;
            socket.set_tcp_user_timeout(Some(USER_TIMEOUT)).ok()?;
            let (peer, now) = (peer?, Instant::now());
            let since = known.get(&(local, peer)).copied().unwrap_or(now);
            if now - since < SILENCE_LIMIT || !silent.iter().any(|far| resolves_to(far, peer)) {
                first_seen.insert((local, peer), since);
                return Some(());
            }
            tracing::debug!("nothing is heard from {peer}, so the link is made afresh");
            socket.shutdown(Shutdown::Both).ok()
        });
    }
}

fn live_sessions() -> Vec<Arc<TcpLinks>> {
    let mut watched = WATCHED.lock().unwrap_or_else(PoisonError::into_inner);
    let all = watched.get_or_insert_default();
    all.retain(|links| links.strong_count() > 0);
    all.iter().filter_map(Weak::upgrade).collect()
}

fn resolves_to(endpoint: &Endpoint, peer: SocketAddr) -> bool {
    endpoint.port() == peer.port()
        && (endpoint.host(), peer.port())
            .to_socket_addrs()
            .is_ok_and(|mut all| all.any(|own| own == peer))
}

/// Visits each of this process's descriptors as if it were a socket.
#[allow(unsafe_code)]
fn for_each_socket(mut visit: impl FnMut(SockRef) -> Option<()>) {
    let entries = std::fs::read_dir("/proc/self/fd").into_iter().flatten().flatten();
    for number in entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok()) {
        // SAFETY: its owner may close the descriptor meanwhile, but it is only passed to socket
        // calls, which then fail. They never close it, and never read or write its data.
        let descriptor = unsafe { BorrowedFd::borrow_raw(number) };
        visit(SockRef::from(&descriptor));
    }
}
