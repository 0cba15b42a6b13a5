//! Sends a program to TASK in chunks, as its bytes become available.

use std::collections::VecDeque;
use std::pin::Pin;

use kerf_types::Diagnostic;
use sha2::{Digest, Sha256};

use crate::Client;
use crate::messages::{Answer, TaskCommand, UPLOAD_CHUNK};

/// How many chunks may be on their way at once.
const WINDOW: usize = 4;

/// A program on its way to TASK. It holds only a few chunks in memory. A client can make one upload
/// at a time.
pub struct Upload<'a> {
    client: &'a Client,
    digest: Sha256,
    /// The bytes that have been sent, and those that do not fill a chunk yet.
    offset: u64,
    chunk: Vec<u8>,
    in_flight: VecDeque<Pin<Box<dyn Future<Output = Answer> + Send>>>,
}

impl<'a> Upload<'a> {
    /// Begins an upload. Nothing is sent yet.
    pub fn new(client: &'a Client) -> Upload<'a> {
        Upload {
            client,
            digest: Sha256::new(),
            offset: 0,
            chunk: Vec::new(),
            in_flight: VecDeque::new(),
        }
    }

    /// Adds the next bytes of the program. It waits while too many chunks are on their way.
    pub async fn push(&mut self, mut bytes: &[u8]) -> Result<(), Diagnostic> {
        self.digest.update(bytes);
        while !bytes.is_empty() {
            let (taken, rest) = bytes.split_at(bytes.len().min(UPLOAD_CHUNK - self.chunk.len()));
            self.chunk.extend_from_slice(taken);
            bytes = rest;
            if self.chunk.len() == UPLOAD_CHUNK {
                self.send_chunk();
                self.await_answers(WINDOW - 1).await?;
            }
        }
        Ok(())
    }

    /// Waits until TASK has all of it. Returns the SHA-256 for [`TaskCommand::Load`].
    pub async fn finish(mut self) -> Result<String, Diagnostic> {
        self.send_chunk();
        self.await_answers(0).await?;
        Ok(format!("{:x}", self.digest.finalize()))
    }

    fn send_chunk(&mut self) {
        let (offset, bytes) = (self.offset, std::mem::take(&mut self.chunk));
        self.offset += bytes.len() as u64;
        self.in_flight.push_back(Box::pin(self.client.send(TaskCommand::Upload { offset, bytes })));
    }

    async fn await_answers(&mut self, may_remain: usize) -> Result<(), Diagnostic> {
        while self.in_flight.len() > may_remain
            && let Some(answer) = self.in_flight.pop_front()
        {
            answer.await.into_result()?;
        }
        Ok(())
    }
}
