//! A machine's latest events, for screens that come and go.

use std::collections::VecDeque;
use std::time::SystemTime;

use kerf_nml::messages::Event;
use kerf_nml::{Client, Notice, Role};
use schemars::JsonSchema;
use serde::Serialize;
use tokio::sync::{mpsc, watch};

const MAX_MESSAGES: usize = 200;

/// An event, as the server heard it.
#[derive(Clone, Serialize, JsonSchema)]
pub(crate) struct Message {
    /// The same on every server, and after a server's restart.
    id: String,
    from: Role,
    /// RFC 3339; none if the event is older than the server's link to the machine.
    time: Option<String>,
    event: Event,
}

#[derive(Default)]
struct Log {
    count: u64,
    recent: VecDeque<Message>,
}

pub(crate) struct Messages(watch::Receiver<Log>);

impl Messages {
    pub fn collect(client: &Client, mut notices: mpsc::UnboundedReceiver<Notice>) -> Messages {
        let ((log, messages), mut overview) = (watch::channel(Log::default()), client.watch());
        tokio::spawn(async move {
            let mut is_caught_up = false;
            loop {
                tokio::select! {
                    biased;
                    notice = notices.recv() => match notice {
                        Some(notice) => log.send_modify(|log| log.add(notice, is_caught_up)),
                        None => return,
                    },
                    _ = overview.wait_for(|now| now.ready && now.has_all_events()), if !is_caught_up => {
                        is_caught_up = true;
                    }
                }
            }
        });
        Messages(messages)
    }

    /// The messages after the first `seen`, which is advanced past them.
    pub fn after(&self, seen: &mut u64) -> Vec<Message> {
        let Log { count, recent } = &*self.0.borrow();
        let new = (count - std::mem::replace(seen, *count)) as usize;
        recent.iter().skip(recent.len().saturating_sub(new)).cloned().collect()
    }
}

impl Log {
    fn add(&mut self, Notice { from, boot, number, event }: Notice, is_caught_up: bool) {
        let time =
            is_caught_up.then(|| humantime::format_rfc3339_millis(SystemTime::now()).to_string());
        self.recent.drain(..self.recent.len().saturating_sub(MAX_MESSAGES - 1));
        self.recent.push_back(Message { id: format!("{boot}-{number}"), from, time, event });
        self.count += 1;
    }
}
