//! The list of the credentials that a machine has given out. It holds no secret.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tokio::sync::watch;

use super::Keys;
use crate::{Caller, Name, Role};

/// How often a running process reads the roster again.
const REREAD: Duration = Duration::from_secs(1);

/// The record of the credentials that a machine's authority has issued.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Roster {
    /// One member for each credential, withdrawn ones included, oldest first.
    pub members: Vec<Member>,
}

/// The roster's record of one credential.
#[derive(Clone, Serialize, Deserialize)]
pub struct Member {
    /// The process, operator or viewer that the credential was issued to.
    pub caller: Caller,
    /// The common name of the certificate. It is unique, so that a withdrawn certificate is not
    /// taken for its replacement.
    pub(crate) common_name: String,
    pub(crate) token_sha256: Option<String>,
    /// The credential is no longer valid. Its record stays, so that a user's name is not reused.
    pub withdrawn: bool,
}

/// A roster that is read again from its file every second. It is empty while there is no file.
#[derive(Clone)]
pub struct LiveRoster(watch::Receiver<Roster>);

impl Member {
    /// The name of the role or of the user, as the command line and the credential's file give it.
    pub fn name(&self) -> String {
        match self.caller {
            Caller::Process(role) => role.name().to_owned(),
            caller => caller.holder().to_string(),
        }
    }
}

impl Roster {
    pub(crate) fn valid(&self) -> impl Iterator<Item = &Member> {
        self.members.iter().filter(|member| !member.withdrawn)
    }

    /// The common name of each process.
    pub(crate) fn processes(&self) -> BTreeMap<Role, String> {
        let process = |member: &Member| match member.caller {
            Caller::Process(role) => Some((role, member.common_name.clone())),
            _ => None,
        };
        self.valid().filter_map(process).collect()
    }
}

impl LiveRoster {
    /// Follows the file until the last clone is dropped.
    pub fn follow(keys: Keys) -> LiveRoster {
        let (latest, roster) = watch::channel(keys.roster().unwrap_or_default());
        std::thread::spawn(move || {
            let mut was_readable = true;
            while !latest.is_closed() {
                std::thread::sleep(REREAD);
                let read = keys.roster().or_else(|error| match error.kind() {
                    ErrorKind::NotFound => Ok(Roster::default()),
                    _ => Err(error),
                });
                // An unreadable file may still be being copied. The old roster is kept, so that its
                // operators can still stop the machine.
                if let Some(error) = read.as_ref().err().filter(|_| was_readable) {
                    tracing::warn!("{error}; the roster stays as it was");
                }
                was_readable = read.map(|roster| latest.send_replace(roster)).is_ok();
            }
        });
        LiveRoster(roster)
    }

    /// The operator or viewer whose web token this is.
    pub fn owner_of(&self, token: &str) -> Option<Caller> {
        let (digest, roster) = (Some(token_digest(token)), self.0.borrow());
        roster.valid().find(|member| member.token_sha256 == digest).map(|member| member.caller)
    }

    /// Whether the caller has a credential that has not been withdrawn.
    pub fn lists(&self, caller: Caller) -> bool {
        self.0.borrow().valid().any(|member| member.caller == caller)
    }

    /// Whether the caller is an operator, or an operator's screen, without a valid credential.
    pub(crate) fn rejects(&self, caller: Caller) -> bool {
        match caller {
            Caller::Screen(Name::LOCAL) => false,
            Caller::Operator(name) | Caller::Screen(name) => !self.lists(Caller::Operator(name)),
            _ => false,
        }
    }
}

pub(super) fn token_digest(token: &str) -> String {
    format!("{:x}", Sha256::digest(token))
}
