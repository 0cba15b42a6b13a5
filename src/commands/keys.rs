//! `kerf keys`: the credentials of a machine that other hosts can reach.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Subcommand, ValueEnum};
use kerf_nml::keys::{Authority, Keys};
use kerf_nml::{Caller, Home, Name};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Create the machine's certificate authority, and a credential for each process that has none
    Init {
        #[command(flatten)]
        of: Of,
        /// Another name or address by which browsers reach the screen
        #[arg(long, value_name = "HOST")]
        screen_host: Vec<String>,
    },
    /// Make a credential, with a token for the screen
    Add {
        #[command(flatten)]
        of: Of,
        /// What the credential's owner may do
        kind: Kind,
        /// The credential's name, which the status and the audit log will show
        name: Name,
    },
    /// List the credentials
    List(Of),
    /// Withdraw a credential
    Withdraw {
        #[command(flatten)]
        of: Of,
        /// The credential's name, as `kerf keys list` shows it
        name: String,
    },
}

#[derive(clap::Args)]
struct Of {
    /// An INI file, or the name of a sample
    machine: PathBuf,
}

#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    /// Can only watch
    Viewer,
    /// Can stop the machine, and take control of it
    Operator,
}

pub fn run(args: &Args) -> anyhow::Result<ExitCode> {
    let (Action::Init { of, .. }
    | Action::Add { of, .. }
    | Action::List(of)
    | Action::Withdraw { of, .. }) = &args.action;
    let (machine, _scratch) = crate::machine::open_to_read(&of.machine)?;
    let keys = Keys::of(&Home::from_environment()?, &machine.name);
    let placement = super::process::placement(&machine)?;
    let said = match &args.action {
        Action::Init { screen_host, .. } => {
            Authority::open_or_make(keys.clone())?.provision(&placement, screen_host)?;
            format!(
                "The keys are in {}.\n\
                 Each other host needs roster.json and its own processes' credentials, in keys/{} \
                 below its KERF_HOME.\n\
                 Browsers need authority.crt. Give authority.key to nobody.",
                keys.folder().display(),
                machine.name
            )
        }
        Action::Add { kind, name, .. } => {
            let caller = match kind {
                Kind::Viewer => Caller::Viewer(*name),
                Kind::Operator => Caller::Operator(*name),
            };
            let credential = Authority::open(keys.clone())?.add_user(caller, &placement)?;
            format!(
                "Credential: {}\nToken: {}\n\
                 Copy {} to the machine's other hosts.\n\
                 The token then works at once; the credential, once the processes have restarted.",
                keys.credential_file(name.as_str()).display(),
                credential.token.unwrap_or_default(),
                keys.roster_file().display()
            )
        }
        Action::List(_) => list(&keys)?,
        Action::Withdraw { name, .. } => withdraw(&keys, name)?,
    };
    writeln!(std::io::stdout(), "{said}")?;
    Ok(ExitCode::SUCCESS)
}

fn list(keys: &Keys) -> anyhow::Result<String> {
    let rows = keys.roster()?.members.into_iter().map(|member| {
        let kind = match member.caller {
            Caller::Viewer(_) => "viewer",
            Caller::Operator(_) => "operator",
            _ => "process",
        };
        let state = if member.withdrawn { "withdrawn" } else { "valid" };
        format!("{kind:10}{state:11}{}", member.name())
    });
    Ok(rows.collect::<Vec<_>>().join("\n"))
}

fn withdraw(keys: &Keys, name: &str) -> anyhow::Result<String> {
    let effect = match Authority::open(keys.clone())?.withdraw(name)? {
        Caller::Process(role) => format!(
            "It works until the other processes have restarted with that file.\n\
             `kerf keys init` makes {} a new one; then copy every credential out again.",
            role.name()
        ),
        _ => "Within a second of having that file, a host refuses its commands and its token.\n\
              It can still watch over the bus until the processes have restarted."
            .to_owned(),
    };
    let roster = keys.roster_file();
    Ok(format!(
        "`{name}` is withdrawn. Copy {} to the machine's other hosts.\n{effect}",
        roster.display()
    ))
}
