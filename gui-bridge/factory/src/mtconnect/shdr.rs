//! SHDR: the lines that an adapter sends to a shop's own agent.

use std::fmt::Write;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::{Instant, sleep, timeout};

use super::SharedAgent;
use super::agent::{Agent, Asset};
use super::buffer::Observation;
use super::documents::{self, UNAVAILABLE};
use super::model::{AGENT, Category};
use crate::POLL_PERIOD;
use crate::text::timestamp;

/// How often an agent is asked to ping. After twice this time, the connection is closed if an agent
/// has stopped pinging or stopped reading.
const HEARTBEAT: Duration = Duration::from_secs(10);

const MAX_AGENTS: usize = 64;

/// The longest line that an agent may send, in bytes.
const MAX_LINE: u64 = 1024;

pub(crate) async fn serve(listener: TcpListener, agent: SharedAgent, machine: Option<String>) {
    let permits = Arc::new(Semaphore::new(MAX_AGENTS));
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            sleep(POLL_PERIOD).await;
            continue;
        };
        let Ok(permit) = permits.clone().try_acquire_owned() else { continue };
        let (agent, subscription) =
            (agent.clone(), Subscription { machine: machine.clone(), next: 0 });
        tokio::spawn(async move {
            if let Err(error) = serve_connection(stream, &agent, subscription).await {
                tracing::debug!("an SHDR connection has ended: {error}");
            }
            drop(permit);
        });
    }
}

async fn serve_connection(
    mut stream: TcpStream,
    agent: &SharedAgent,
    mut subscription: Subscription,
) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let (reader, mut writer) = stream.split();
    let (mut reader, mut line) = (BufReader::new(reader).take(MAX_LINE), Vec::new());
    let (mut ticker, mut pinged) = (tokio::time::interval(POLL_PERIOD), None::<Instant>);
    let state = subscription.next_lines(&agent.lock());
    timeout(2 * HEARTBEAT, writer.write_all(state.as_bytes())).await??;
    while pinged.is_none_or(|pinged| pinged.elapsed() < 2 * HEARTBEAT) {
        let text = tokio::select! {
            _ = ticker.tick() => subscription.next_lines(&agent.lock()),
            read = reader.read_until(b'\n', &mut line) => {
                if read? == 0 {
                    return Ok(());
                }
                reader.set_limit(MAX_LINE);
                if !std::mem::take(&mut line).starts_with(b"* PING") {
                    continue;
                }
                pinged = Some(Instant::now());
                format!("* PONG {}\n", HEARTBEAT.as_millis())
            }
        };
        timeout(2 * HEARTBEAT, writer.write_all(text.as_bytes())).await??;
    }
    Ok(())
}

/// One connection's position in the observation buffer.
struct Subscription {
    /// The one machine that is served. If it is `None`, all are, and each key begins with the
    /// machine's name.
    machine: Option<String>,
    next: u64,
}

impl Subscription {
    /// The lines for all new observations. The first call gives the whole state, and so does a call
    /// that has fallen behind the buffer.
    fn next_lines(&mut self, agent: &Agent) -> String {
        let (span, mut text) = (agent.buffer.span(), String::new());
        let is_own = |name: &str| self.machine.as_ref().map_or(name != AGENT, |own| own == name);
        if self.next < span.start {
            for device in agent.devices.iter().filter(|device| is_own(device.model.name())) {
                device.assets.values().for_each(|asset| write_asset(&mut text, asset));
                let latest = device.model.items().filter_map(|item| agent.buffer.latest(item));
                latest.for_each(|each| self.write(&mut text, each));
            }
        } else {
            for each in
                agent.buffer.range(self.next..span.end).filter(|each| is_own(&each.item.device))
            {
                if each.item.kind.starts_with("ASSET_") {
                    let named = agent.assets().find(|asset| each.value.as_ref() == Some(&asset.id));
                    named.into_iter().for_each(|asset| write_asset(&mut text, asset));
                }
                self.write(&mut text, each);
            }
        }
        self.next = span.end;
        text
    }

    fn write(&self, text: &mut String, Observation { time, item, value, .. }: &Observation) {
        let fields = match (item.category, value.as_deref()) {
            // The receiving agent derives these events from the assets.
            _ if item.kind.starts_with("ASSET_") => return,
            (Category::Condition, None) => format!("{UNAVAILABLE}||||"),
            (Category::Condition, Some("")) => "NORMAL||||".to_owned(),
            (Category::Condition, Some(fault)) => format!("FAULT||||{}", field(fault)),
            (_, value) if item.kind == "MESSAGE" => {
                format!("|{}", field(value.unwrap_or(UNAVAILABLE)))
            }
            (_, value) => field(value.unwrap_or(UNAVAILABLE)),
        };
        let prefix =
            if self.machine.is_some() { String::new() } else { format!("{}:", item.device) };
        let _ = writeln!(text, "{}|{prefix}{}|{fields}", timestamp(*time), item.name);
    }
}

fn write_asset(text: &mut String, asset: &Asset) {
    let (time, id) = (timestamp(asset.time), &asset.id);
    let _ = match asset.removed {
        true => writeln!(text, "{time}|@REMOVE_ASSET@|{id}"),
        false => {
            let xml = documents::asset(asset).to_string().replace('|', "&#124;");
            writeln!(text, "{time}|@ASSET@|{id}|CuttingTool|{xml}")
        }
    };
}

/// Quotes a field if it contains the separator or begins with a quotation mark.
fn field(text: &str) -> String {
    if !text.contains('|') && !text.trim_start().starts_with('"') {
        return text.to_owned();
    }
    format!("\"{}\"", text.replace('\\', r"\\").replace('|', r"\|").replace('"', "\\\""))
}
