//! Makes and withdraws credentials. Each machine has an authority of its own.

use std::fs::{self, File};
use std::io;

use rcgen::{
    BasicConstraints, CertificateParams, DistinguishedName, DnType, ExtendedKeyUsagePurpose, IsCa,
    Issuer, KeyPair, KeyUsagePurpose,
};

use super::roster::token_digest;
use super::{Credential, Keys, Member, Roster, TOKEN_BYTES, random_hex, write_json, write_secret};
use crate::home::private_folder;
use crate::{Caller, Name, Placement, Role};

const CERTIFICATE: &str = "authority.crt";
const PRIVATE_KEY: &str = "authority.key";

/// A machine's certificate authority. Its certificates never expire, so that a wrong clock on a
/// host cannot stop the machine.
pub struct Authority {
    keys: Keys,
    issuer: Issuer<'static, KeyPair>,
    certificate: String,
    roster: Roster,
    /// A lock on the keys' folder, because two edits of the roster at once could undo a withdrawal.
    _lock: File,
}

impl Authority {
    /// Opens the authority, and makes it if this host has no keys at all.
    pub fn open_or_make(keys: Keys) -> io::Result<Authority> {
        let folder = private_folder(keys.folder.clone())?;
        if !keys.roster_file().exists() && !folder.join(PRIVATE_KEY).exists() {
            let key = KeyPair::generate().map_err(io::Error::other)?;
            let signed =
                authority_params(&keys.machine).self_signed(&key).map_err(io::Error::other)?;
            write_secret(&folder.join(CERTIFICATE), &signed.pem())?;
            write_secret(&folder.join(PRIVATE_KEY), &key.serialize_pem())?;
            write_json(&keys.roster_file(), &Roster::default())?;
        }
        Authority::open(keys)
    }

    /// Opens an existing authority, and waits until no other program has it open. It fails on a
    /// host that does not have the authority's private key.
    pub fn open(keys: Keys) -> io::Result<Authority> {
        let read = |name| {
            let path = keys.folder.join(name);
            fs::read_to_string(&path).map_err(|error| {
                io::Error::other(format!(
                    "cannot read {}: {error}; keys are managed where `kerf keys init` was run",
                    path.display()
                ))
            })
        };
        let key = KeyPair::from_pem(&read(PRIVATE_KEY)?)
            .map_err(|error| io::Error::other(format!("{PRIVATE_KEY} is damaged: {error}")))?;
        let lock = File::open(&keys.folder)?;
        lock.lock()?;
        Ok(Authority {
            issuer: Issuer::new(authority_params(&keys.machine), key),
            certificate: read(CERTIFICATE)?,
            roster: keys.roster()?,
            keys,
            _lock: lock,
        })
    }

    /// Issues a credential to each process that has none, and writes the processes' endpoints into
    /// every credential on this host. `screen_hosts` are the names by which browsers reach
    /// GUI-BRIDGE.
    pub fn provision(&mut self, placement: &Placement, screen_hosts: &[String]) -> io::Result<()> {
        for role in Role::ALL {
            if !self.roster.processes().contains_key(&role) {
                let mut hosts = vec!["localhost".to_owned(), "127.0.0.1".to_owned()];
                hosts.extend(placement.get(&role).map(|endpoint| endpoint.host().to_owned()));
                hosts.extend(screen_hosts.iter().filter(|_| role == Role::GuiBridge).cloned());
                self.issue(Caller::Process(role), hosts, placement)?;
            }
        }
        let paths = self.roster.valid().map(|member| self.keys.credential_file(&member.name()));
        // A credential that has been moved to its owner's host cannot be updated here.
        for path in paths.filter(|path| path.exists()) {
            let (endpoints, processes) = (placement.clone(), self.roster.processes());
            write_json(&path, &Credential { endpoints, processes, ..Credential::read(&path)? })?;
        }
        Ok(())
    }

    /// Issues a credential to an operator or a viewer. A name can be used only once.
    pub fn add_user(&mut self, caller: Caller, placement: &Placement) -> io::Result<Credential> {
        let name = caller.holder();
        if name == Name::LOCAL || Role::named(name.as_str()).is_some() {
            return Err(io::Error::other(format!("the name `{name}` is the machine's own")));
        }
        // A running process identifies callers by name, so a reused name would let its former owner
        // back in.
        if self.roster.members.iter().any(|member| member.caller.holder() == name) {
            return Err(io::Error::other(format!(
                "the name `{name}` has been used: choose another"
            )));
        }
        self.issue(caller, Vec::new(), placement)
    }

    /// Marks the named credential as withdrawn in the roster, and deletes its file. Returns the
    /// caller that it belonged to.
    pub fn withdraw(&mut self, name: &str) -> io::Result<Caller> {
        let mut members = self.roster.members.iter_mut();
        let member = members
            .find(|member| !member.withdrawn && member.name() == name)
            .ok_or_else(|| io::Error::other(format!("no valid credential is named `{name}`")))?;
        member.withdrawn = true;
        let caller = member.caller;
        write_json(&self.keys.roster_file(), &self.roster)?;
        let _ = fs::remove_file(self.keys.credential_file(name));
        Ok(caller)
    }

    fn issue(
        &mut self,
        caller: Caller,
        hosts: Vec<String>,
        placement: &Placement,
    ) -> io::Result<Credential> {
        let common_name = format!("{caller}/{}", random_hex(8)?);
        let is_process = matches!(caller, Caller::Process(_));
        let mut params = CertificateParams::new(hosts).map_err(io::Error::other)?;
        params.distinguished_name = named(&common_name);
        params.use_authority_key_identifier_extension = true;
        params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ClientAuth];
        params
            .extended_key_usages
            .extend(is_process.then_some(ExtendedKeyUsagePurpose::ServerAuth));
        let key = KeyPair::generate().map_err(io::Error::other)?;
        let signed = params.signed_by(&key, &self.issuer).map_err(io::Error::other)?;
        let token = (!is_process).then(|| random_hex(TOKEN_BYTES)).transpose()?;
        let token_sha256 = token.as_deref().map(token_digest);
        let member = Member { caller, common_name, token_sha256, withdrawn: false };
        let path = self.keys.credential_file(&member.name());
        self.roster.members.push(member);
        let credential = Credential {
            machine: self.keys.machine.clone(),
            caller,
            endpoints: placement.clone(),
            processes: self.roster.processes(),
            token,
            authority: self.certificate.clone(),
            certificate: signed.pem(),
            private_key: key.serialize_pem(),
        };
        write_json(&path, &credential)?;
        write_json(&self.keys.roster_file(), &self.roster)?;
        Ok(credential)
    }
}

fn authority_params(machine: &str) -> CertificateParams {
    let mut params = CertificateParams::default();
    params.distinguished_name = named(&format!("Kerf machine {machine}"));
    params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    params.key_usages = vec![KeyUsagePurpose::KeyCertSign];
    params
}

fn named(common_name: &str) -> DistinguishedName {
    let mut name = DistinguishedName::new();
    name.push(DnType::CommonName, common_name);
    name
}
