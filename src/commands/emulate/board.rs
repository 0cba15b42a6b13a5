//! An emulated Mesa board on a UDP socket.

use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use kerf_emulator::{Board, Faults, MachineWiring, Model, Switch};
use serde_json::json;

use super::{Device, Shared};

/// In lockstep, a silence longer than this is taken as real, and the board's clock runs again.
const LONGEST_PAUSE: Duration = Duration::from_millis(500);

#[derive(clap::Args)]
pub struct Options {
    /// Advance the board's clock by the host's packets, so that this computer's pauses cause no
    /// watchdog bite and no following error
    #[arg(long)]
    lockstep: bool,
    /// Lose this share of the packets, in each direction
    #[arg(long, value_name = "PERCENT", value_parser = fraction, default_value = "0")]
    loss: f64,
    /// Delay this share of the replies by one cycle
    #[arg(long, value_name = "PERCENT", value_parser = fraction, default_value = "0")]
    delay: f64,
    /// Deliver this share of the packets twice
    #[arg(long, value_name = "PERCENT", value_parser = fraction, default_value = "0")]
    repeat: f64,
    /// The random seed; the same seed loses, delays and repeats the same packets
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Add a switch that turns INPUT off (or `on`) once MOTOR is STEPS or more from its start. With
    /// this or --on, the sample machine's wiring is left out
    #[arg(long, value_name = "INPUT,MOTOR,STEPS[,on]", value_parser = switch)]
    switch: Vec<Switch>,
    /// Inputs that are on from the start
    #[arg(long, value_name = "INPUT", value_delimiter = ',')]
    on: Vec<usize>,
    /// The output terminal that reverses the spindle [in the sample machine: 1]
    #[arg(long, value_name = "OUTPUT")]
    reverse: Option<u8>,
    /// The spindle's speed at the first PWM generator's full duty cycle
    #[arg(long, default_value_t = 6000, value_parser = clap::value_parser!(u32).range(..=100_000))]
    rpm: u32,
    /// The spindle encoder's counts per revolution
    #[arg(long, default_value_t = 4096, value_parser = clap::value_parser!(u32).range(4..=40_000))]
    counts: u32,
}

fn fraction(text: &str) -> Result<f64, String> {
    let percent =
        text.trim_end_matches('%').parse().ok().filter(|percent| (0.0..=100.0).contains(percent));
    percent
        .map(|percent: f64| percent / 100.0)
        .ok_or_else(|| format!("`{text}` is not a percentage from 0 to 100"))
}

fn switch(text: &str) -> Result<Switch, &'static str> {
    let numbers = text.strip_suffix(",on");
    let parse = || match numbers.unwrap_or(text).split(',').collect::<Vec<_>>()[..] {
        [input, motor, at] => Some(Switch {
            input: input.parse().ok()?,
            motor: motor.parse().ok()?,
            at: at.parse().ok()?,
            turns_on: numbers.is_some(),
        }),
        _ => None,
    };
    parse().ok_or("write an input, a motor and a count of steps, as in 0,0,-1600")
}

fn wiring(model: &Model, args: &Options) -> anyhow::Result<MachineWiring> {
    let mut wiring = MachineWiring {
        top_rpm: args.rpm.into(),
        counts_per_turn: args.counts,
        ..MachineWiring::default()
    };
    // The sample's wiring is for terminals that a 7i92 does not have.
    if !args.switch.is_empty() || !args.on.is_empty() || model.name.starts_with("7i92") {
        (wiring.switches, wiring.on, wiring.reverse_output) =
            (args.switch.clone(), args.on.clone(), None);
    }
    wiring.reverse_output = args.reverse.or(wiring.reverse_output);
    let (pins, motors) = (model.pin_count(), model.motor_count());
    let mut inputs =
        wiring.switches.iter().map(|switch| switch.input).chain(wiring.on.iter().copied());
    ensure!(inputs.all(|input| input < pins), "a {} has inputs from 0 to {}", model.name, pins - 1);
    let has_motors = wiring.switches.iter().all(|switch| switch.motor < motors);
    ensure!(has_motors, "a {} has motors from 0 to {}", model.name, motors - 1);
    Ok(wiring)
}

pub fn start(
    model: &'static Model,
    args: &Options,
    address: SocketAddr,
) -> anyhow::Result<(Arc<Shared<Board>>, SocketAddr)> {
    let mut board = Board::new(model, wiring(model, args)?, args.seed);
    board.faults = Faults { loss: args.loss, delay: args.delay, repeat: args.repeat };
    let socket = UdpSocket::bind(address).with_context(|| format!("cannot listen on {address}"))?;
    let (board, address) = (Shared::new(board), socket.local_addr()?);
    let (shared, is_in_lockstep) = (board.clone(), args.lockstep);
    std::thread::spawn(move || {
        // Real hardware answers at once, however busy the host is, so this thread needs priority.
        let _ = kerf_motion::realtime::go_ahead_of_threads();
        let mut datagram = [0; 1500];
        loop {
            let Ok((length, host)) = socket.recv_from(&mut datagram) else { continue };
            let (datagram, (board, then)) = (&datagram[..length], &mut *shared.lock());
            if let Some(gap) = board.punctual_gap(datagram).filter(|_| is_in_lockstep) {
                board.advance(gap);
                *then = Instant::now() + LONGEST_PAUSE;
            }
            board.receive(datagram, |reply| drop(socket.send_to(reply, host)));
        }
    });
    Ok((board, address))
}

impl Device for Board {
    fn advance(&mut self, seconds: f64) {
        Board::advance(self, seconds);
    }

    fn execute(&mut self, words: &[&str]) -> Result<(), String> {
        match *words {
            [order @ ("on" | "off" | "free"), input] => {
                let pin = input.parse().ok().filter(|&pin| pin < self.model().pin_count());
                let pin = pin.ok_or_else(|| format!("the board has no input `{input}`"))?;
                self.hold_input(pin, (order != "free").then_some(order == "on"));
            }
            ["loss", percent] => self.faults.loss = fraction(percent)?,
            ["reboot"] => self.cycle_power(),
            _ => {
                return Err(
                    "type `on INPUT`, `off INPUT`, `free INPUT`, `loss PERCENT` or `reboot`".into(),
                );
            }
        }
        Ok(())
    }

    fn state(&self) -> (String, serde_json::Value) {
        fn listed(items: &[impl ToString]) -> String {
            let words: Vec<String> = items.iter().map(ToString::to_string).collect();
            if words.is_empty() { "none".to_owned() } else { words.join(" ") }
        }
        let report = self.report();
        let rpm = report.spindle_rpm.round() + 0.0;
        let mut watchdog = if report.is_bitten { "bitten" } else { "quiet" }.to_owned();
        if let Some(seconds) = report.last_bite {
            watchdog +=
                &format!(" (bite {} came {:.1} ms after a write)", report.bites, seconds * 1e3);
        }
        let text = format!(
            "steps {} | {rpm} rpm | inputs {} | outputs {} | watchdog {watchdog} | {} packets lost",
            listed(&report.steps),
            listed(&report.inputs),
            listed(&report.outputs),
            report.dropped
        );
        let json = json!({
            "steps": report.steps, "rpm": rpm, "inputs": report.inputs, "outputs": report.outputs,
            "bitten": report.is_bitten, "bites": report.bites, "last_bite": report.last_bite,
            "lost": report.dropped,
        });
        (text, json)
    }
}
