//! `kerf comp`: compiles an owner's components by hand.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use kerf_comp::Source;

#[derive(clap::Args)]
pub struct Args {
    /// The .comp files
    #[arg(required = true)]
    files: Vec<PathBuf>,
    /// Print the C that would be compiled, and compile nothing
    #[arg(long)]
    preprocess: bool,
}

pub fn run(args: &Args) -> anyhow::Result<ExitCode> {
    let mut out = std::io::stdout();
    for path in &args.files {
        let source = Source::read(path)?;
        match args.preprocess {
            true => write!(out, "{}", source.c_source())?,
            false => writeln!(out, "{}: {}", source.name(), source.compile()?.display())?,
        }
    }
    Ok(ExitCode::SUCCESS)
}
