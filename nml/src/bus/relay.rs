//! Passes a client's packets between a pair of pipes and the bus, for a script that has no zenoh.
//!
//! A frame is the lengths of its key and its body, as two big-endian 32-bit numbers, and then both.
//! The first one to the script has its caller for a key, and the statuses of a machine that is still
//! starting for a body.

use std::io;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

use super::Bus;
use super::receiver::Receiver;
use crate::messages::{IoStatus, MotionStatus, TaskStatus};
use crate::{Boot, wire};

const MAX_PART: u32 = 1 << 20;

#[derive(Default, serde::Serialize)]
struct Starting {
    task: TaskStatus,
    motion: MotionStatus,
    io: IoStatus,
}

impl Bus {
    /// Relays for the client with this boot id, until its input ends.
    pub async fn relay(
        &self,
        boot: Boot,
        mut input: impl AsyncRead + Unpin,
        mut output: impl AsyncWrite + Unpin,
    ) -> io::Result<()> {
        let mut receiver = Receiver::new(self, None, boot).map_err(io::Error::other)?;
        let to_script = async {
            write_frame(
                &mut output,
                &self.caller.to_string(),
                rmp_serde::to_vec_named(&Starting::default()),
            )
            .await?;
            loop {
                let packet = receiver.next().await;
                write_frame(&mut output, &wire::key(&packet), wire::encode(&packet)).await?;
            }
        };
        let to_bus = async {
            while let Ok((key, body)) = read_frame(&mut input).await {
                let packet = wire::decode(&String::from_utf8_lossy(&key), &body);
                packet.iter().for_each(|packet| self.send(packet));
            }
            Ok(())
        };
        tokio::select! {
            ended = to_script => ended,
            ended = to_bus => ended,
        }
    }
}

async fn write_frame(
    output: &mut (impl AsyncWrite + Unpin),
    key: &str,
    body: wire::Encoded,
) -> io::Result<()> {
    let body = body.map_err(io::Error::other)?;
    let [first, second] = [key.len(), body.len()].map(|length| (length as u32).to_be_bytes());
    output.write_all(&[&first, &second, key.as_bytes(), &body].concat()).await?;
    output.flush().await
}

async fn read_frame(input: &mut (impl AsyncRead + Unpin)) -> io::Result<(Vec<u8>, Vec<u8>)> {
    let lengths = [input.read_u32().await?, input.read_u32().await?];
    let [mut key, mut body] = lengths.map(|length| vec![0; length.min(MAX_PART) as usize]);
    input.read_exact(&mut key).await?;
    input.read_exact(&mut body).await?;
    Ok((key, body))
}
