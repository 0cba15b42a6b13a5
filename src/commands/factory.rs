//! `kerf factory`: shows machines to a shop's own tools.

use std::io::Write;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{anyhow, bail};
use clap::builder::PossibleValuesParser;
use kerf_factory::{Broker, COMMANDS, Factory, JsonTopics, SparkplugNode, TlsFiles, topic_level};

use super::up::address;

/// The port that MTConnect clients use by default.
const DEFAULT_PORT: u16 = 5000;

/// The longest text that MQTT can carry in a login.
const MAX_LOGIN: usize = 65_535;

#[derive(clap::Args)]
pub struct Args {
    /// A file that lists the machines, as for `kerf station` [default: those that run on this host]
    list: Option<PathBuf>,
    /// Serve MTConnect and /metrics at this address, to anyone who can reach it
    /// [default, if no other output is chosen: 127.0.0.1:5000]
    #[arg(long, value_name = "ADDR", value_parser = address)]
    http: Option<SocketAddr>,
    /// Run an SHDR adapter at this address: for one machine, or for all, with the machine's name
    /// before each key
    #[arg(long, value_name = "[MACHINE=]ADDR", value_parser = adapter)]
    shdr: Vec<(Option<String>, SocketAddr)>,
    #[command(flatten)]
    mqtt: Mqtt,
}

#[derive(clap::Args)]
#[command(next_help_heading = "MQTT")]
struct Mqtt {
    /// Publish to this broker: mqtt://[USER@]HOST[:PORT], or mqtts:// for TLS
    #[arg(long, value_name = "URL")]
    mqtt: Option<String>,
    /// A file whose only line is the user's password; or set KERF_MQTT_PASSWORD
    #[arg(long, value_name = "FILE", requires = "mqtt")]
    mqtt_password_file: Option<PathBuf>,
    /// The certificate authority that signed the broker's certificate [default: the system's]
    #[arg(long, value_name = "PEM", requires = "mqtt")]
    mqtt_ca: Option<PathBuf>,
    /// A client certificate to present to the broker
    #[arg(long, value_name = "PEM", requires_all = ["mqtt", "mqtt_key"])]
    mqtt_cert: Option<PathBuf>,
    /// The private key of the client certificate
    #[arg(long, value_name = "PEM", requires = "mqtt_cert")]
    mqtt_key: Option<PathBuf>,
    /// The prefix of the JSON topics, which comes before the machine's name
    #[arg(long, value_name = "TOPIC", default_value = "kerf", value_parser = topic, requires = "mqtt")]
    mqtt_prefix: String,
    /// The shortest time between two updates of a position or of a job's progress
    #[arg(long, value_name = "SECONDS", default_value = "1", value_parser = interval, requires = "mqtt")]
    mqtt_interval: Duration,
    /// The commands to accept from the broker, separated by commas [default: none]
    #[arg(long, value_name = "LIST", value_delimiter = ',', requires = "mqtt")]
    #[arg(value_parser = PossibleValuesParser::new(COMMANDS))]
    mqtt_commands: Vec<String>,
    /// Announce the machines to Home Assistant, under this prefix [default: homeassistant]
    #[arg(long, value_name = "TOPIC", value_parser = topic, requires = "mqtt")]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "homeassistant")]
    home_assistant: Option<String>,
    /// Also act as a Sparkplug B edge node, with each machine as a device
    #[arg(long, value_name = "GROUP/NODE", value_parser = edge_node, requires = "mqtt")]
    sparkplug: Option<(String, String)>,
    /// Publish Sparkplug only while this primary host application is online
    #[arg(long, value_name = "ID", value_parser = topic_level, requires = "sparkplug")]
    sparkplug_host: Option<String>,
    /// Publish only Sparkplug, and no JSON topics
    #[arg(long, requires = "sparkplug", conflicts_with_all = ["mqtt_commands", "home_assistant"])]
    sparkplug_only: bool,
}

fn adapter(text: &str) -> Result<(Option<String>, SocketAddr), &'static str> {
    match text.split_once('=') {
        Some(("", _)) => Err("write a machine's name before `=`"),
        Some((machine, rest)) => Ok((Some(machine.to_owned()), address(rest)?)),
        None => Ok((None, address(text)?)),
    }
}

fn topic(text: &str) -> Result<String, String> {
    let text = Some(text.trim_end_matches('/')).filter(|text| text.len() <= 200);
    let text = text.ok_or("it is longer than 200 bytes")?;
    text.split('/').try_for_each(|level| topic_level(level).map(drop)).map(|()| text.to_owned())
}

fn edge_node(text: &str) -> Result<(String, String), String> {
    let (group, node) = text.split_once('/').ok_or("write GROUP/NODE, as in shop/hall-1")?;
    Ok((topic_level(group)?, topic_level(node)?))
}

fn interval(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.0..=3600.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("write a number from 0 to 3600")
}

fn read_password(path: &Path) -> anyhow::Result<String> {
    let text = kerf_configs::text::read(path)?;
    match text.lines().filter(|line| !line.trim().is_empty()).collect::<Vec<_>>()[..] {
        [password] => Ok(password.trim().to_owned()),
        _ => bail!("{} must hold the password on one line, and nothing else", path.display()),
    }
}

impl Mqtt {
    /// Starts publishing if a broker is given, and returns a line that says so.
    fn start(self, factory: &mut Factory) -> anyhow::Result<Option<String>> {
        let Some(url) = &self.mqtt else { return Ok(None) };
        let files =
            TlsFiles { authority: self.mqtt_ca, identity: self.mqtt_cert.zip(self.mqtt_key) };
        let mut broker = Broker::new(url, &files).map_err(|cause| anyhow!(cause))?;
        let from_file = self.mqtt_password_file.as_deref().map(read_password).transpose()?;
        let from_environment =
            std::env::var("KERF_MQTT_PASSWORD").ok().filter(|text| !text.is_empty());
        broker.password = from_file.or(broker.password).or(from_environment);
        if broker.password.is_some() && broker.user.is_none() {
            bail!("a password needs a user: write the broker as mqtt://USER@HOST");
        }
        if broker.user.iter().chain(&broker.password).any(|text| text.len() > MAX_LOGIN) {
            bail!("a user's name and a password have up to {MAX_LOGIN} bytes");
        }
        let (line, interval) = (format!("MQTT: {broker}"), self.mqtt_interval);
        let json = JsonTopics {
            prefix: self.mqtt_prefix,
            interval,
            discovery: self.home_assistant,
            commands: self.mqtt_commands,
        };
        let primary_host = self.sparkplug_host;
        let node = self.sparkplug.map(|(group, node)| SparkplugNode {
            group,
            node,
            primary_host,
            interval,
        });
        factory.publish(broker, (!self.sparkplug_only).then_some(json), node);
        Ok(Some(line))
    }
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let stop = crate::os::stop_requested(false)?;
    let station = super::station::open(args.list)?;
    let host = std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_default();
    let (mut factory, mut lines) = (Factory::new(host.trim()), Vec::new());
    let has_no_other_output = args.mqtt.mqtt.is_none() && args.shdr.is_empty();
    if let Some(address) =
        args.http.or(has_no_other_output.then_some((Ipv4Addr::LOCALHOST, DEFAULT_PORT).into()))
    {
        let bound = factory.serve_http(address).await?;
        lines.push(format!("MTConnect: http://{bound}/probe\nPrometheus: http://{bound}/metrics"));
    }
    for (machine, address) in args.shdr {
        lines.push(format!("SHDR: {}", factory.serve_shdr(address, machine).await?));
    }
    lines.extend(args.mqtt.start(&mut factory)?);
    // A closed standard output must not stop the exporter.
    let _ = writeln!(std::io::stdout(), "{}", lines.join("\n"));
    let listed = station.buses();
    tokio::select! {
        () = factory.follow(listed) => {}
        () = station.follow_list() => {}
        () = stop => {}
    }
    factory.close().await;
    Ok(())
}
