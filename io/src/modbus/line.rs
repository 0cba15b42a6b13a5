//! Carries a poller's requests over TCP or a serial line.

use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use kerf_configs::modbus::{Function, Link, Parity, Serial, Transaction};
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep, timeout};
use tokio_modbus::client::{Client, Context, rtu, tcp};
use tokio_modbus::prelude::SlaveContext;
use tokio_modbus::{ExceptionCode, Request, Response, Slave};

use super::lock;
use super::poller::{Outcome, Poller};
use super::serial::SharedPort;

const IDLE: Duration = Duration::from_millis(5);

/// The silence that ends an RTU frame: its length in characters, and its minimum in seconds.
const FRAME_GAP: (f64, f64) = (3.5, 0.00175);

/// The bytes of a request and its reply together, without their data.
const FRAMING: usize = 17;

/// The device's response or a transport error; `None` after a timeout.
type TimedResponse = Option<tokio_modbus::Result<Response>>;

#[derive(Default)]
struct LinkClient {
    connection: Option<Context>,
    port: Option<(Serial, SharedPort)>,
}

/// Runs the poller's transactions one at a time, until the task is aborted.
pub async fn serve(poller: Arc<Mutex<Poller>>) {
    let (started, mut line) = (Instant::now(), LinkClient::default());
    loop {
        let next = lock(&poller).begin(started.elapsed().as_secs_f64());
        let Some((transaction, words)) = next else {
            sleep(IDLE).await;
            continue;
        };
        let outcome = line.exchange(&transaction, &words).await;
        lock(&poller).end(started.elapsed().as_secs_f64(), outcome);
    }
}

fn seconds(time: f64) -> Duration {
    Duration::from_secs_f64(time)
}

impl LinkClient {
    async fn exchange(&mut self, transaction: &Transaction, words: &[u16]) -> Outcome {
        if transaction.delay > 0.0 {
            sleep(seconds(transaction.delay)).await;
        }
        let request = request(transaction, words);
        let answer = match &transaction.link {
            Link::Tcp { host, port } => {
                self.over_tcp((host, *port), transaction, request.clone()).await
            }
            Link::Serial(serial) => self.over_serial(serial, transaction, request.clone()).await,
        };
        let why = match answer.unwrap_or_else(|error| Some(Err(error.into()))) {
            Some(Ok(Ok(response))) => match words_in(&request, response) {
                Some(words) => return Outcome::Done(words),
                None => "its reply does not fit the request".to_owned(),
            },
            Some(Ok(Err(
                code @ (ExceptionCode::GatewayPathUnavailable | ExceptionCode::GatewayTargetDevice),
            ))) => code.to_string(),
            Some(Ok(Err(code))) => return Outcome::Refused(code.to_string()),
            Some(Err(tokio_modbus::Error::Transport(error))) => {
                // An unplugged adapter must be opened again, but a garbled frame leaves the port
                // open.
                self.port.take_if(|_| error.kind() != io::ErrorKind::InvalidData);
                error.to_string()
            }
            Some(Err(tokio_modbus::Error::Protocol(_))) => {
                "the reply is to another request".to_owned()
            }
            None => format!("no reply in {} ms", transaction.response_timeout * 1e3),
        };
        // The connection is dropped, so that a late reply is not taken for that of the next
        // request.
        self.connection = None;
        Outcome::Unanswered(why)
    }

    async fn over_tcp(
        &mut self,
        address: (&str, u16),
        transaction: &Transaction,
        request: Request<'_>,
    ) -> io::Result<TimedResponse> {
        let time_limit = seconds(transaction.response_timeout);
        let connection = match &mut self.connection {
            Some(connection) => connection,
            vacant => {
                let Ok(stream) = timeout(time_limit, TcpStream::connect(address)).await else {
                    return Ok(None);
                };
                let stream = stream?;
                stream.set_nodelay(true)?;
                vacant.insert(tcp::attach(stream))
            }
        };
        connection.set_slave(Slave(transaction.unit));
        match timeout(time_limit, connection.call(request)).await {
            // At the end of the stream, tokio-modbus reports the thread's last OS error, which is
            // unrelated.
            Ok(Err(tokio_modbus::Error::Transport(error))) if error.raw_os_error().is_some() => {
                Err(io::Error::other("the connection was closed"))
            }
            answer => Ok(answer.ok()),
        }
    }

    async fn over_serial(
        &mut self,
        serial: &Serial,
        transaction: &Transaction,
        request: Request<'_>,
    ) -> io::Result<TimedResponse> {
        self.port.take_if(|(opened, _)| opened != serial);
        let (_, port) = match &mut self.port {
            Some(port) => port,
            vacant => vacant.insert((serial.clone(), SharedPort::open(serial)?)),
        };
        let bits = 1 + 8 + u8::from(serial.parity != Parity::None) + serial.stop_bits;
        let character = f64::from(bits) / f64::from(serial.baud);
        let gap = (FRAME_GAP.0 * character).max(FRAME_GAP.1);
        port.await_silence(seconds(gap), seconds(transaction.byte_timeout)).await?;
        let mut client = rtu::attach_slave(port.clone(), Slave(transaction.unit));
        let mut call = client.call(request);
        let count = transaction.elements.len();
        let bytes =
            FRAMING + if transaction.function.is_on_bits() { count.div_ceil(8) } else { 2 * count };
        let time_limit = transaction.response_timeout + bytes as f64 * character;
        Ok(match timeout(seconds(time_limit), &mut call).await {
            Err(_) if port.has_received() => {
                timeout(seconds(transaction.byte_timeout), call).await.ok()
            }
            answer => answer.ok(),
        })
    }
}

fn request<'a>(transaction: &Transaction, words: &'a [u16]) -> Request<'a> {
    let (first, count) = (transaction.first, transaction.elements.len() as u16);
    let single = words.first().copied().unwrap_or(0);
    match transaction.function {
        Function::ReadCoils => Request::ReadCoils(first, count),
        Function::ReadDiscreteInputs => Request::ReadDiscreteInputs(first, count),
        Function::ReadHoldingRegisters => Request::ReadHoldingRegisters(first, count),
        Function::ReadInputRegisters => Request::ReadInputRegisters(first, count),
        Function::WriteCoil => Request::WriteSingleCoil(first, single != 0),
        Function::WriteRegister => Request::WriteSingleRegister(first, single),
        Function::WriteCoils => {
            Request::WriteMultipleCoils(first, words.iter().map(|&word| word != 0).collect())
        }
        Function::WriteRegisters => Request::WriteMultipleRegisters(first, words.into()),
    }
}

/// The values that a response carries. `None` if it has the wrong length for a read, or does not
/// echo a write.
fn words_in(request: &Request, response: Response) -> Option<Vec<u16>> {
    use {Request as Q, Response as R};
    match (request, response) {
        (Q::ReadCoils(_, count), R::ReadCoils(bits))
        | (Q::ReadDiscreteInputs(_, count), R::ReadDiscreteInputs(bits)) => {
            // A response pads its bits to whole bytes.
            let count = usize::from(*count);
            (bits.len() == count.next_multiple_of(8))
                .then(|| bits[..count].iter().map(|&bit| bit.into()).collect())
        }
        (Q::ReadHoldingRegisters(_, count), R::ReadHoldingRegisters(words))
        | (Q::ReadInputRegisters(_, count), R::ReadInputRegisters(words)) => {
            (words.len() == usize::from(*count)).then_some(words)
        }
        (request, response) => (echo(request)? == response).then(Vec::new),
    }
}

fn echo(write: &Request) -> Option<Response> {
    use {Request as Q, Response as R};
    Some(match write {
        Q::WriteSingleCoil(at, bit) => R::WriteSingleCoil(*at, *bit),
        Q::WriteSingleRegister(at, word) => R::WriteSingleRegister(*at, *word),
        Q::WriteMultipleCoils(at, bits) => R::WriteMultipleCoils(*at, bits.len() as u16),
        Q::WriteMultipleRegisters(at, words) => R::WriteMultipleRegisters(*at, words.len() as u16),
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use kerf_configs::modbus::Map;
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    use tokio::net::TcpListener;
    use tokio_serial::{SerialPort, SerialStream};

    use super::*;

    /// A transaction that writes register 1 of device 1 over this link.
    fn transaction(link: &str) -> Transaction {
        let text = format!(
            "[MB2HAL_INIT]\nTOTAL_TRANSACTIONS=1\n[TRANSACTION_00]\n{link}\nMB_SLAVE_ID=1
            MB_TX_CODE=fnct_06_write_single_register\nFIRST_ELEMENT=1\nNELEMENTS=1
            MB_RESPONSE_TIMEOUT_MS=20000\nMB_BYTE_TIMEOUT_MS=20000"
        );
        Map::parse(&text).unwrap().transactions.remove(0)
    }

    #[test]
    fn a_reply_must_echo_a_write_and_have_the_length_of_a_read() {
        use {Request as Q, Response as R};
        let (bits, words) = (vec![true; 3], vec![5; 2]);
        for (request, right, wrong) in [
            (
                Q::WriteSingleCoil(1, true),
                R::WriteSingleCoil(1, true),
                R::WriteSingleCoil(1, false),
            ),
            (
                Q::WriteSingleRegister(1, 5),
                R::WriteSingleRegister(1, 5),
                R::WriteSingleRegister(1, 6),
            ),
            (
                Q::WriteSingleRegister(1, 5),
                R::WriteSingleRegister(1, 5),
                R::WriteSingleRegister(2, 5),
            ),
            (
                Q::WriteMultipleCoils(1, bits.into()),
                R::WriteMultipleCoils(1, 3),
                R::WriteMultipleCoils(1, 2),
            ),
            (
                Q::WriteMultipleRegisters(1, words.into()),
                R::WriteMultipleRegisters(1, 2),
                R::WriteMultipleRegisters(1, 1),
            ),
            (Q::ReadCoils(1, 3), R::ReadCoils(vec![true; 8]), R::ReadCoils(vec![true; 16])),
        ] {
            assert!(words_in(&request, right).is_some(), "{request:?}");
            assert_eq!(words_in(&request, wrong), None, "{request:?}");
        }
    }

    #[tokio::test]
    async fn a_connection_that_the_device_closes_is_called_that() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let port = listener.local_addr().unwrap().port();
        let write = transaction(&format!("LINK_TYPE=tcp\nTCP_IP=127.0.0.1\nTCP_PORT={port}"));
        let device = async {
            listener.accept().await.unwrap().0.read_exact(&mut [0; 12]).await.unwrap();
        };
        let mut line = LinkClient::default();
        let (outcome, ()) = tokio::join!(line.exchange(&write, &[7]), device);
        assert_eq!(outcome, Outcome::Unanswered("the connection was closed".into()));
    }

    #[tokio::test]
    async fn a_request_waits_for_three_and_a_half_silent_characters() {
        let (mut wire, terminal) = SerialStream::pair().unwrap();
        let write = transaction(&format!(
            "LINK_TYPE=serial\nSERIAL_PORT={}\nSERIAL_BAUD=50\nSERIAL_PARITY=even\nSERIAL_STOP=1",
            terminal.name().unwrap()
        ));
        let device = async {
            let mut last_byte = Instant::now();
            // A late reply, which is still coming when a first gap has passed.
            for _ in 0..10 {
                sleep(seconds(0.1)).await;
                last_byte = Instant::now();
                wire.write_all(&[0x55]).await.unwrap();
            }
            let mut request = [0; 8];
            wire.read_exact(&mut request).await.unwrap();
            let silence = last_byte.elapsed();
            wire.write_all(&request).await.unwrap();
            silence
        };
        let mut line = LinkClient::default();
        let (outcome, silence) = tokio::join!(line.exchange(&write, &[7]), device);
        assert!(silence >= seconds(3.5 * 11.0 / 50.0), "{silence:?}");
        assert_eq!(outcome, Outcome::Done(Vec::new()));
    }
}
