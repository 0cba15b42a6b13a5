//! Numbers the datagrams to a board, so that lost, late and repeated ones are recognised.
//!
//! The numbers go into four scratch words of the board. A read request stores its own and fetches
//! all four, so each reply tells which request it answers and which writes had come before that.

use kerf_hal::{ComponentBuilder, Pin};

use super::lbp16::{Datagram, MAX_LENGTH, Space};
use super::wire::Wire;

const READ_NUMBER: u16 = 0x10;
const WRITE_NUMBER: u16 = 0x14;
const BATCH_NUMBER: u16 = 0x16;
const NUMBERS_LENGTH: usize = 8;

/// How often a request is sent while the driver loads. Each reply may take `SETUP_TIMEOUT` seconds.
const SETUP_TRIES: usize = 10;
const SETUP_TIMEOUT: f64 = 0.2;

const SHORTEST_TIMEOUT: f64 = 100e-6;

/// The most datagrams that one wait examines, so that a flood cannot block the thread.
const MOST_STRAYS: usize = 64;

pub struct Link {
    wire: Box<dyn Wire>,
    reads: u32,
    writes: u16,
    /// Bit N is set if the request that is N before the latest has been answered.
    answered: u64,
    reply: [u8; MAX_LENGTH + 1],
    reply_length: usize,
    pub requested_at: f64,
}

pub struct Reply<'a> {
    pub data: &'a [u8],
    pub has_last_write: bool,
    /// The number of the last batch of settings that the board has received.
    pub batch: u16,
}

/// Counts of the replies that were not the awaited one.
#[derive(Default)]
pub struct StrayReplies {
    late: u32,
    repeated: u32,
}

impl Link {
    pub fn new(wire: Box<dyn Wire>) -> Link {
        let reply = [0; MAX_LENGTH + 1];
        Link { wire, reads: 0, writes: 0, answered: 0, reply, reply_length: 0, requested_at: 0.0 }
    }

    pub fn send_request(&mut self, fill: impl FnOnce(&mut Datagram)) {
        (self.reads, self.answered) = (self.reads.wrapping_add(1), self.answered << 1);
        let mut request = Datagram::new();
        request.write(Space::Timers, READ_NUMBER, self.reads);
        request.write(Space::Timers, READ_NUMBER + 2, self.reads >> 16);
        fill(&mut request);
        (READ_NUMBER..=BATCH_NUMBER).step_by(2).for_each(|word| request.read(Space::Timers, word));
        (self.reply_length, self.requested_at) = (request.reply_length, self.wire.now());
        self.wire.send(request.bytes());
    }

    /// The reply to the latest request, if it comes within `timeout` seconds of that request.
    pub fn await_reply(&mut self, timeout: f64, strays: &mut StrayReplies) -> Option<Reply<'_>> {
        for _ in 0..MOST_STRAYS {
            let length = self.wire.receive(&mut self.reply, self.requested_at + timeout)?;
            let Some(&[a, b, c, d, e, f, g, h]) = self.reply[..length].last_chunk() else {
                continue;
            };
            let age = self.reads.wrapping_sub(u32::from_le_bytes([a, b, c, d]));
            let bit = 1u64.checked_shl(age).unwrap_or(0);
            if age == 0 && length == self.reply_length {
                self.answered |= bit;
                return Some(Reply {
                    data: &self.reply[..length - NUMBERS_LENGTH],
                    has_last_write: u16::from_le_bytes([e, f]) == self.writes,
                    batch: u16::from_le_bytes([g, h]),
                });
            } else if self.answered & bit != 0 {
                strays.repeated += 1;
            } else if length == self.reply_length {
                self.answered |= bit;
                strays.late += 1;
            }
        }
        None
    }

    /// Sends a numbered datagram of writes. `fill` must leave room for one more write, and returns
    /// the number of its batch of settings, if there is one.
    pub fn send_writes(&mut self, fill: impl FnOnce(&mut Datagram) -> Option<u16>) {
        self.writes = self.writes.wrapping_add(1);
        let mut datagram = Datagram::new();
        let batch = fill(&mut datagram);
        datagram.write(Space::Timers, WRITE_NUMBER, self.writes.into());
        batch
            .into_iter()
            .for_each(|batch| datagram.write(Space::Timers, BATCH_NUMBER, batch.into()));
        self.wire.send(datagram.bytes());
    }

    /// Repeats a request until it is answered or the tries run out. It blocks and allocates, so a
    /// real-time thread must not call it.
    pub fn request_with_retries(&mut self, fill: impl Fn(&mut Datagram)) -> Option<Vec<u8>> {
        (0..SETUP_TRIES).find_map(|_| {
            self.send_request(&fill);
            self.await_reply(SETUP_TIMEOUT, &mut StrayReplies::default())
                .map(|reply| reply.data.to_vec())
        })
    }

    /// Replaces the numbers that an earlier run has left.
    pub fn start_numbering(&mut self) -> Option<()> {
        let clear = |datagram: &mut Datagram| {
            datagram.write(Space::Timers, WRITE_NUMBER, 0);
            datagram.write(Space::Timers, BATCH_NUMBER, 0);
        };
        self.request_with_retries(clear).map(drop)
    }
}

/// The pins that count errors, and the level at which they are too many.
pub struct LinkQuality {
    timeout: Pin<i32>,
    limit: Pin<i32>,
    increment: Pin<i32>,
    decrement: Pin<i32>,
    level: Pin<i32>,
    error: Pin<bool>,
    exceeded: Pin<bool>,
    errors: Pin<u32>,
    lost_reads: Pin<u32>,
    lost_writes: Pin<u32>,
    late: Pin<u32>,
    repeated: Pin<u32>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Loss {
    Read,
    Write,
}

impl LinkQuality {
    pub fn new(builder: &mut ComponentBuilder) -> LinkQuality {
        LinkQuality {
            timeout: builder
                .rw_param(
                    "packet-read-timeout",
                    "Percent of the period if under 100, else nanoseconds",
                )
                .initially(80),
            limit: builder
                .rw_param("packet-error-limit", "The level that is a fault")
                .initially(10),
            increment: builder
                .rw_param("packet-error-increment", "Added for a bad cycle")
                .initially(2),
            decrement: builder
                .rw_param("packet-error-decrement", "Taken off for a good one")
                .initially(1),
            level: builder.output("packet-error-level", "Rises with recent errors"),
            error: builder.output("packet-error", "A packet was lost in this cycle"),
            exceeded: builder.output("packet-error-exceeded", "The level is at its limit"),
            errors: builder.io("packet-error-total", "Cycles with a lost packet"),
            lost_reads: builder.output("packet-lost-reads", "Replies that did not come in time"),
            lost_writes: builder.output("packet-lost-writes", "Writes that the board did not get"),
            late: builder.output("packet-late-replies", "Replies that came after their cycle"),
            repeated: builder.output("packet-repeated-replies", "Replies that came again"),
        }
    }

    /// How long to wait for a reply, in seconds.
    pub fn timeout(&self, period: f64) -> f64 {
        let timeout = match self.timeout.get() {
            ..=0 => 0.8 * period,
            percent @ ..100 => f64::from(percent) / 100.0 * period,
            nanoseconds => f64::from(nanoseconds) / 1e9,
        };
        timeout.max(SHORTEST_TIMEOUT)
    }

    pub fn record(&self, loss: Option<Loss>, strays: &StrayReplies) {
        for (total, more) in [
            (&self.errors, loss.is_some().into()),
            (&self.lost_reads, (loss == Some(Loss::Read)).into()),
            (&self.lost_writes, (loss == Some(Loss::Write)).into()),
            (&self.late, strays.late),
            (&self.repeated, strays.repeated),
        ] {
            total.set(total.get().wrapping_add(more));
        }
        // Each change is at least 1, so that no parameter can make a dead link look healthy.
        let change = match loss {
            Some(_) => self.increment.get().max(1),
            None => -self.decrement.get().max(1),
        };
        let limit = self.limit.get().max(1);
        self.level.set(self.level.get().saturating_add(change).clamp(0, limit));
        self.exceeded.set(self.level.get() == limit);
        self.error.set(loss.is_some());
    }

    pub fn is_exceeded(&self) -> bool {
        self.exceeded.get()
    }

    pub fn reset_level(&self) {
        self.level.set(0);
    }
}
