//! ClassicLadder's Modbus TCP server, through which other devices read and write `%B` and `%W`.

mod connection;
mod request;

use std::net::{IpAddr, SocketAddr};

use kerf_configs::ladder::{SERVER, WRITE_BASE, server_address};
use kerf_configs::machine::Machine;
use kerf_nml::Port;
use kerf_types::Diagnostic;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use self::connection::{Client, Query};
use self::request::Variables;
use crate::pins::Pins;

/// Seconds between attempts to open a port that is taken.
const RETRY: f64 = 2.0;

pub(crate) struct LadderServer {
    address: IpAddr,
    /// The port that is listened on, the queue of its requests, and the task that serves it.
    listening: Option<(u16, mpsc::Receiver<Query>, JoinSet<()>)>,
    /// When the port may be tried again, after a failure that the operator has been told of.
    retry_at: Option<f64>,
    /// The serial number of the last write.
    writes: f64,
    /// The reply to a write, which waits until the ladder has run with the version of the pins that
    /// carries it. Otherwise a second write could hide the first from the ladder.
    unconfirmed: Option<(Client, Vec<u8>, Option<u64>)>,
}

/// The ladder's variables, as the pins mirror them.
struct Mirror<'a> {
    pins: &'a mut Pins,
    writes: &'a mut f64,
}

impl Variables for Mirror<'_> {
    fn count(&self, letter: char) -> usize {
        self.pins.get(&format!("{SERVER}.{letter}.count")) as usize
    }

    fn get(&self, letter: char, number: usize) -> u16 {
        self.pins.get(&format!("{SERVER}.{letter}{number}")) as i32 as u16
    }

    fn set(&mut self, letter: char, number: usize, value: u16) {
        *self.writes += 1.0;
        let write = *self.writes * WRITE_BASE + f64::from(value);
        self.pins.set(&format!("{SERVER}.{letter}{number}.write"), write);
    }
}

impl LadderServer {
    /// Gives `None` if the INI's address is wrong, which MOTION refuses to start with.
    pub fn new(machine: &Machine) -> Option<LadderServer> {
        let address = server_address(&machine.ini).ok()?;
        Some(LadderServer {
            address,
            listening: None,
            retry_at: None,
            writes: 0.0,
            unconfirmed: None,
        })
    }

    pub fn is_listening(&self) -> bool {
        self.listening.is_some()
    }

    pub fn tick(&mut self, pins: &mut Pins, port: &mut Port) {
        let wanted = pins.get(&format!("{SERVER}.port")) as u16;
        if self.listening.take_if(|(own, ..)| *own != wanted).is_some() {
            // A new MOTION must not be handed the writes that were meant for the old one.
            pins.clear_outputs_under(SERVER);
            self.unconfirmed = None;
        }
        if self.listening.is_none()
            && wanted != 0
            && self.retry_at.is_none_or(|at| port.now() >= at)
        {
            self.listen(SocketAddr::new(self.address, wanted), port);
        }
        let is_applied =
            |(.., sent): &mut (_, _, Option<u64>)| sent.is_some_and(|it| pins.is_applied(it));
        if let Some((client, reply, _)) = self.unconfirmed.take_if(is_applied) {
            let _ = client.send(reply);
        }
        let Some((_, queries, _)) = &mut self.listening else { return };
        while self.unconfirmed.is_none()
            && let Ok((request, client)) = queries.try_recv()
        {
            let before = self.writes;
            let reply = request::answer(&request, &mut Mirror { pins, writes: &mut self.writes });
            match self.writes == before {
                true => drop(client.send(reply)),
                false => self.unconfirmed = Some((client, reply, None)),
            }
        }
    }

    pub fn published(&mut self, version: u64) {
        self.unconfirmed.iter_mut().for_each(|(.., sent)| *sent = sent.or(Some(version)));
    }

    fn listen(&mut self, address: SocketAddr, port: &mut Port) {
        match connection::listen(address) {
            Ok((queries, task)) => {
                (self.listening, self.retry_at) = (Some((address.port(), queries, task)), None)
            }
            Err(error) => {
                if self.retry_at.replace(port.now() + RETRY).is_none() {
                    let message =
                        format!("the ladder's Modbus server cannot use {address}: {error}");
                    port.report(Diagnostic::error(message));
                }
            }
        }
    }
}
