//! Real processes that serve HTTP, and requests to them.

use std::io::{BufRead, BufReader};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use nix::sys::signal::Signal;
use serde_json::Value;

use crate::processes::{kerf, signal, text};

pub type Socket = tungstenite::WebSocket<TcpStream>;

/// `kerf up` or `kerf station`. Dropping it ends it.
pub struct Served {
    child: Child,
    pub address: String,
    /// The access tokens, in the order in which the process prints them.
    pub tokens: Vec<String>,
}

impl Served {
    pub fn machine(home: &Path, ini: &Path) -> Served {
        Served::start(kerf(home).arg("up").arg(ini), 1)
    }

    pub fn station(home: &Path, list: Option<&Path>) -> Served {
        Served::start(kerf(home).arg("station").args(list), 2)
    }

    fn start(command: &mut Command, urls: usize) -> Served {
        let mut child =
            command.args(["--http", "127.0.0.1:0"]).stdout(Stdio::piped()).spawn().unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let lines: Vec<String> = lines.take(urls).map(Result::unwrap).collect();
        let address = lines[0].split('/').nth(2).unwrap().to_owned();
        let tokens = lines.iter().map(|line| line.split_once("token=").unwrap().1.to_owned());
        Served { child, address, tokens: tokens.collect() }
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    /// Makes a request, and returns the status code and the body. `options` are passed to curl.
    pub fn bare(&self, path: &str, options: &[&str]) -> (u16, String) {
        let mut curl = Command::new("curl");
        curl.args(["-s", "-m", "60", "--noproxy", "*", "-w", "%{http_code}"]).args(options);
        let mut body = text(&curl.arg(format!("http://{}{path}", self.address)).output().unwrap());
        let code = body.split_off(body.len() - 3).parse().unwrap();
        (code, body)
    }

    /// Requests a path below /api/v1, with the first token.
    pub fn request(&self, path: &str, options: &[&str]) -> (u16, String) {
        let header = format!("Authorization: Bearer {}", self.tokens[0]);
        self.bare(&format!("/api/v1/{path}"), &[options, &["-H", &header]].concat())
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> Value {
        let (code, body) = self.request(path, &[]);
        assert_eq!(code, 200, "{body}");
        serde_json::from_str(&body).unwrap()
    }

    pub fn command(&self, machine: &str, command: Value) -> (u16, String) {
        self.request(&format!("machines/{machine}/commands"), &["-d", &command.to_string()])
    }

    pub fn socket(&self, path: &str) -> Socket {
        let url = format!("ws://{}/api/v1/{path}?token={}", self.address, self.tokens[0]);
        let stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        tungstenite::client(url, stream).unwrap().0
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        signal(self.child.id(), Signal::SIGINT);
        self.child.wait().unwrap();
    }
}

/// Waits for the next message that meets the condition.
pub fn next(socket: &mut Socket, wanted: impl Fn(&Value) -> bool) -> Value {
    let read = || serde_json::from_str(socket.read().unwrap().to_text().unwrap()).unwrap();
    std::iter::repeat_with(read).take(2000).find(wanted).expect("it never came")
}
