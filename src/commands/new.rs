//! `kerf new`: a machine's folder, to edit.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, ensure};
use kerf_configs::samples::Sample;

use crate::machine::sample_list;

#[derive(clap::Args)]
pub struct Args {
    /// The folder for the new machine's files; it must be new or empty
    #[arg(value_name = "DIR")]
    folder: Option<PathBuf>,
    /// The sample to copy; without it, the samples are listed
    #[arg(long, value_name = "SAMPLE", requires = "folder")]
    from: Option<String>,
}

pub fn run(args: &Args) -> anyhow::Result<ExitCode> {
    let mut out = std::io::stdout();
    let (Some(folder), Some(name)) = (&args.folder, &args.from) else {
        writeln!(out, "Choose a sample, as in `kerf new my-mill --from mill`:{}", sample_list())?;
        return Ok(ExitCode::SUCCESS);
    };
    let sample = Sample::named(name)
        .with_context(|| format!("there is no sample `{name}`; there are:{}", sample_list()))?;
    let is_used = folder.read_dir().is_ok_and(|mut entries| entries.next().is_some());
    ensure!(!is_used, "{} is not empty", folder.display());
    let ini =
        sample.copy_to(folder).with_context(|| format!("cannot write to {}", folder.display()))?;
    writeln!(out, "Edit {0}, then:\n  kerf check {0}\n  kerf up {0}", ini.display())?;
    Ok(ExitCode::SUCCESS)
}
