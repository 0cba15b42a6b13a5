//! A client of one machine, for the command line and the bridges.

use std::collections::VecDeque;
use std::io::Read;
use std::time::Duration;

use kerf_types::Diagnostic;
use serde::de::DeserializeOwned;

use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::Instant;

use crate::bus::{Receiver, thread};
use crate::channel::{Call, DIGEST_PERIOD};
use crate::messages::{
    Answer, Command, Document, HalDocument, MotionCommand, PART_SIZE, Part, Reply, TaskCommand,
    UPLOAD_CHUNK,
};
use crate::{Boot, Bus, BusError, Follow, Notice, Overview, Peers, Role, Upload, timer};

/// The most parts of a document that are in flight at once.
const WINDOW: usize = 4;

/// How many times a part of a document is requested if its answer gets lost.
const TRIES: usize = 8;

/// The seconds after the start at which the statuses are requested again. The first request is
/// often sent before the links are up, and waiting for a heartbeat would slow every CLI command.
const STATUS_RETRIES: [f64; 4] = [0.002, 0.005, 0.011, 0.023];

type Request = (Command, Replies);

struct Replies {
    accepted: Option<oneshot::Sender<()>>,
    answer: oneshot::Sender<Answer>,
}

/// An asynchronous client that commands and watches one machine. Its clones count as one sender, so
/// their commands are applied in the order in which they were sent.
#[derive(Clone)]
pub struct Client {
    requests: mpsc::UnboundedSender<Request>,
    overview: watch::Receiver<Overview>,
    sequences: watch::Receiver<Sequences>,
}

/// For each process that is running, the number of its latest status.
type Sequences = [Option<u64>; Role::ALL.len()];

impl Client {
    /// Starts a client on the bus, and returns it with the receiver of the events that `follow`
    /// selects.
    pub fn start(
        bus: &Bus,
        follow: Follow,
    ) -> Result<(Client, mpsc::UnboundedReceiver<Notice>), BusError> {
        Client::start_with(bus, follow, false)
    }

    /// Like [`Client::start`], for watching many machines. It receives ten status digests a second,
    /// which costs far less. That is too slow for a jog, and leaves out GUI-BRIDGE's status.
    pub fn start_slow(
        bus: &Bus,
        follow: Follow,
    ) -> Result<(Client, mpsc::UnboundedReceiver<Notice>), BusError> {
        Client::start_with(bus, follow, true)
    }

    fn start_with(
        bus: &Bus,
        follow: Follow,
        is_slow: bool,
    ) -> Result<(Client, mpsc::UnboundedReceiver<Notice>), BusError> {
        let peers = Peers::calling_as(bus.caller(), Boot::random(), follow);
        let receiver = match is_slow {
            true => Receiver::slow(bus, peers.boot())?,
            false => Receiver::new(bus, None, peers.boot())?,
        };
        let (requests, request_receiver) = mpsc::unbounded_channel();
        let (overview_sender, overview) = watch::channel(Overview::of(&peers));
        let (sequence_sender, sequences) = watch::channel(Sequences::default());
        let (notices, notice_receiver) = mpsc::unbounded_channel();
        thread::spawn(serve(
            bus.clone(),
            peers,
            receiver,
            is_slow,
            request_receiver,
            (overview_sender, sequence_sender),
            notices,
        ));
        Ok((Client { requests, overview, sequences }, notice_receiver))
    }

    /// Sends the command at once; the future waits for its final answer.
    pub fn send<C: Into<Command>>(&self, command: C) -> impl Future<Output = Answer> + use<C> {
        self.send_in_stages(command).1
    }

    /// Like [`Client::send`], with a receiver that is signalled if the command is accepted before
    /// its final answer.
    pub fn send_in_stages<C: Into<Command>>(
        &self,
        command: C,
    ) -> (oneshot::Receiver<()>, impl Future<Output = Answer> + use<C>) {
        let ((accepted, acceptance), (answer, answered)) = (oneshot::channel(), oneshot::channel());
        let _ = self.requests.send((command.into(), Replies { accepted: Some(accepted), answer }));
        let closed = |_| Answer::failed("the connection to the machine was closed");
        (acceptance, async move { answered.await.unwrap_or_else(closed) })
    }

    /// Sends the command and waits until it is done.
    pub async fn call(&self, command: impl Into<Command>) -> Result<Reply, Diagnostic> {
        self.send(command).await.into_result()
    }

    /// The latest summary of the machine's state.
    pub fn overview(&self) -> Overview {
        self.overview.borrow().clone()
    }

    /// Follows the overview as it changes.
    pub fn watch(&self) -> watch::Receiver<Overview> {
        self.overview.clone()
    }

    /// Waits until the overview is as wanted; false if the time runs out first.
    pub async fn wait_for(&self, limit: Duration, wanted: impl FnMut(&Overview) -> bool) -> bool {
        let mut overview = self.watch();
        matches!(tokio::time::timeout(limit, overview.wait_for(wanted)).await, Ok(Ok(_)))
    }

    /// Waits until each running process has sent a status that it made after this call, or until
    /// the time runs out. The overview then shows all that had happened before the call.
    pub async fn await_fresh_statuses(&self, limit: Duration) {
        let mut sequences = self.sequences.clone();
        let before = *sequences.borrow();
        // The next status may be on its way already, so only the one after it is sure to be new.
        let is_old = |(before, now): (&Option<u64>, &Option<u64>)| {
            before.zip(*now).is_some_and(|(before, now)| (before..before + 2).contains(&now))
        };
        let fresh = sequences.wait_for(|now| !before.iter().zip(now).any(is_old));
        let _ = tokio::time::timeout(limit, fresh).await;
    }

    /// Sends a program to TASK and loads it. `progress` gets the bytes sent so far.
    pub async fn load(
        &self,
        name: &str,
        mut program: impl Read,
        mut progress: impl FnMut(u64),
    ) -> Result<(), Diagnostic> {
        let (mut upload, mut sent, mut bytes) = (Upload::new(self), 0, Vec::new());
        loop {
            bytes.clear();
            program.by_ref().take(UPLOAD_CHUNK as u64).read_to_end(&mut bytes).map_err(
                |error| Diagnostic::error(format!("cannot read the file: {error}")).in_file(name),
            )?;
            upload.push(&bytes).await?;
            sent += bytes.len() as u64;
            progress(sent);
            if bytes.len() < UPLOAD_CHUNK {
                break;
            }
        }
        let sha256 = upload.finish().await?;
        self.call(TaskCommand::Load { name: name.to_owned(), sha256 }).await.map(drop)
    }

    /// Fetches a whole document from TASK.
    pub async fn read(&self, document: Document) -> Result<Vec<u8>, Diagnostic> {
        let ask = |offset, edition| {
            TaskCommand::Read { document: document.clone(), offset, edition }.into()
        };
        self.read_whole(ask).await
    }

    /// Fetches a document from MOTION.
    pub async fn read_hal<T: DeserializeOwned>(
        &self,
        document: HalDocument,
    ) -> Result<T, Diagnostic> {
        let ask = |offset, edition| {
            MotionCommand::Read { document: document.clone(), offset, edition }.into()
        };
        rmp_serde::from_slice(&self.read_whole(ask).await?)
            .map_err(|error| Diagnostic::error(format!("MOTION's answer cannot be read: {error}")))
    }

    /// Fetches and joins all parts of a document. `ask` makes the command for an offset and an
    /// edition.
    async fn read_whole(
        &self,
        ask: impl Fn(u64, Option<u64>) -> Command,
    ) -> Result<Vec<u8>, Diagnostic> {
        let Part { edition, size, bytes: mut whole } = self.read_part(ask(0, None)).await?;
        let mut offsets = (whole.len() as u64..size).step_by(PART_SIZE);
        let mut in_flight = VecDeque::new();
        loop {
            let more = offsets.by_ref().take(WINDOW - in_flight.len());
            in_flight.extend(more.map(|offset| self.read_part(ask(offset, Some(edition)))));
            match in_flight.pop_front() {
                Some(part) => whole.append(&mut part.await?.bytes),
                None => return Ok(whole),
            }
        }
    }

    /// Fetches a document that is JSON.
    pub async fn read_json<T: DeserializeOwned>(
        &self,
        document: Document,
    ) -> Result<T, Diagnostic> {
        serde_json::from_slice(&self.read(document).await?)
            .map_err(|error| Diagnostic::error(format!("TASK's answer cannot be read: {error}")))
    }

    /// Requests a part at once, before the future is polled, and again if the answer is lost.
    fn read_part(
        &self,
        command: Command,
    ) -> impl Future<Output = Result<Part, Diagnostic>> + use<'_> {
        let mut pending = self.send(command.clone());
        async move {
            for _ in 0..TRIES {
                match pending.await {
                    Answer::Done(Reply::Part(part)) => return Ok(part),
                    Answer::Refused(why) | Answer::Failed(why) => return Err(why),
                    _ => pending = self.send(command.clone()),
                }
            }
            Err(Diagnostic::error("the answers keep getting lost"))
        }
    }
}

/// Runs until the last [`Client`] is dropped.
async fn serve(
    bus: Bus,
    mut peers: Peers,
    mut receiver: Receiver,
    is_slow: bool,
    mut requests: mpsc::UnboundedReceiver<Request>,
    (overview_sender, sequence_sender): (watch::Sender<Overview>, watch::Sender<Sequences>),
    notices: mpsc::UnboundedSender<Notice>,
) {
    let started = Instant::now();
    let mut waiting: VecDeque<(Call, Replies)> = VecDeque::new();
    let mut asks = if is_slow { &[][..] } else { &STATUS_RETRIES[..] }.iter().peekable();
    loop {
        if asks.next_if(|&&due| peers.now() >= due).is_some() {
            peers.request_missing_statuses();
        }
        let next_ask = asks.peek().map_or(f64::INFINITY, |&&due| due - peers.now());
        let (ticked, wait) = (Instant::now(), peers.tick().min(next_ask));
        bus.send_all(&std::mem::take(peers.outgoing())).await;
        // TASK's digest speaks for MOTION and IO, so their own links are silent while TASK is heard.
        let expected: &[Role] = match is_slow {
            true if peers.status(Role::Task).is_some() => &[],
            true => &[Role::Task, Role::Motion, Role::Io],
            false => &Role::ALL,
        };
        bus.renew_silent_links(&peers, expected);
        for notice in peers.take_notices() {
            let _ = notices.send(notice);
        }
        let overview = Overview::of(&peers);
        overview_sender.send_if_modified(|old| {
            *old != overview && {
                *old = overview;
                true
            }
        });
        sequence_sender.send_replace(Role::ALL.map(|role| Some(peers.status(role)?.sequence)));
        for (call, mut reply) in std::mem::take(&mut waiting) {
            if let Some(accepted) = reply.accepted.take_if(|_| peers.is_accepted(call)) {
                let _ = accepted.send(());
            }
            match peers.answer(call) {
                Some(answer) => drop(reply.answer.send(answer)),
                None => waiting.push_back((call, reply)),
            }
        }
        let (request, packet) = tokio::select! {
            request = requests.recv() => match request {
                Some(request) => (Some(request), None),
                None => return,
            },
            packet = receiver.next() => (None, Some(packet)),
            () = timer::pause(ticked, if is_slow { 1.3 * DIGEST_PERIOD } else { wait }) => (None, None),
        };
        peers.set_time(started.elapsed().as_secs_f64());
        packet
            .into_iter()
            .chain(std::iter::from_fn(|| receiver.try_next()))
            .for_each(|packet| peers.receive(packet));
        if let Some((command, reply)) = request {
            waiting.push_back((peers.send(command), reply));
        }
    }
}
