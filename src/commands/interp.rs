//! `kerf interp`: the interpreter on its own, with the flags and the output of LinuxCNC's `rs274`.

use kerf_guests::Surroundings;
use kerf_task::PythonGuest;
use std::fs::File;
use std::io::{self, BufRead, IsTerminal, Read, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::{Mutex, PoisonError};

use anyhow::Context;
use kerf_configs::ini::Ini;
use kerf_configs::parameters::Parameters;
use kerf_configs::{text, tools};
use kerf_rs274::{Config, Interpreter, Listing, Program};
use kerf_types::{Diagnostic, Dialect};

use crate::terminal::{Printable, print_stderr};

/// How much of the listing is gathered before it is written.
const BATCH: usize = 128 << 10;
/// The largest program that may come through a pipe, which cannot be read twice.
const MAX_PIPED: u64 = 256 << 20;

#[derive(clap::Args)]
pub struct Args {
    /// Run without a menu; Kerf always does
    #[arg(short = 'g')]
    go: bool,
    /// Print the stack after an error; accepted and ignored
    #[arg(short = 's', hide = true)]
    stack: bool,
    /// The machine's INI file [default: a metric machine with the axes XYZABC]
    #[arg(short = 'i', value_name = "INI")]
    ini: Option<PathBuf>,
    /// The tool table, in machine units [default: the INI's]
    #[arg(short = 't', value_name = "TOOLS")]
    tools: Option<PathBuf>,
    /// The parameter file, which is saved at the end [default: the INI's, which is only read]
    #[arg(short = 'v', value_name = "VARS")]
    parameters: Option<PathBuf>,
    /// Skip lines that start with `/`
    #[arg(short = 'b')]
    block_delete: bool,
    /// After an error: 0 go on, 1 take lines from standard input instead, 2 stop
    #[arg(short = 'n', value_name = "N", default_value_t = 2, value_parser = clap::value_parser!(u8).range(..=2))]
    on_error: u8,
    /// The G-code dialect: linuxcnc, emc2 or nist [default: the INI's]
    #[arg(long)]
    dialect: Option<Dialect>,
    /// The program [default: lines from standard input, until `quit`]
    #[arg(value_name = "IN")]
    input: Option<PathBuf>,
    /// Where to write the canonical calls [default: standard output]
    #[arg(value_name = "OUT")]
    output: Option<PathBuf>,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    match interpret(&args) {
        Ok(true) => Ok(ExitCode::SUCCESS),
        Ok(false) => Ok(ExitCode::FAILURE),
        Err(error) => match (error.downcast_ref::<Diagnostic>(), error.downcast_ref::<io::Error>())
        {
            (Some(diagnostic), _) => {
                eprintln!("{diagnostic}");
                Ok(ExitCode::FAILURE)
            }
            // The reader of the pipe, such as `head`, has closed it, which needs no message.
            (_, Some(error)) if error.kind() == io::ErrorKind::BrokenPipe => Ok(ExitCode::FAILURE),
            _ => Err(error),
        },
    }
}

/// Runs the program, and returns whether every line was accepted.
fn interpret(args: &Args) -> anyhow::Result<bool> {
    let ini = args.ini.as_deref().map(Ini::load).transpose()?;
    let mut interpreter = load(args, ini.as_ref())?;
    let program = args.input.as_deref().map(open).transpose()?;
    let mut printer = Printer {
        listing: Listing::new(&mut interpreter),
        output: create(args)?,
        all_accepted: true,
    };
    if let Some(files) = interpreter.config().python.clone() {
        let python =
            Mutex::new(PythonGuest::new(Surroundings::without_machine(ini.as_ref()), files));
        printer.listing.run_python_with(move |request, view| {
            let mut python = python.lock().unwrap_or_else(PoisonError::into_inner);
            python.ask(request, view, &mut |_| ControlFlow::Continue(()))
        });
    }
    if let Some(startup) = interpreter.config().startup_code.clone() {
        interpreter.open(Program::mdi(&startup)?);
        printer.print(&mut interpreter)?.context("RS274NGC_STARTUP_CODE is refused")?;
    }
    match program {
        Some(program) => {
            interpreter.open(program);
            while let Err(error) = printer.print(&mut interpreter)? {
                eprintln!("{error}");
                if args.on_error == 1 {
                    printer.print_typed(&mut interpreter)?;
                }
                if args.on_error != 0 {
                    break;
                }
            }
        }
        None => printer.print_typed(&mut interpreter)?,
    }
    printer.listing.finish();
    // Without an INI file, rs274 prints its last line twice.
    if ini.is_none() {
        printer.listing.finish();
    }
    printer.flush()?;
    if let Some(path) = &args.parameters {
        interpreter.parameters().save(path)?;
    }
    Ok(printer.all_accepted)
}

fn load(args: &Args, ini: Option<&Ini>) -> Result<Interpreter, Diagnostic> {
    ini.into_iter().flat_map(Ini::warnings).for_each(print_stderr);
    let mut config = ini.map(Config::from_ini).transpose()?.unwrap_or_default();
    config.dialect = args.dialect.unwrap_or(config.dialect);
    config.subroutine_folders.push(".".into());
    config.parameter_file = args.parameters.clone().or(config.parameter_file);
    let mut interpreter = match &args.tools {
        // A table that is asked for by name must be there.
        Some(path) => {
            let tools = tools::load(path, config.units)?;
            let parameters = config.parameter_file.as_deref().map(Parameters::load).transpose()?;
            Interpreter::new(config, tools, &parameters.unwrap_or_default())
        }
        None => Interpreter::load(config)?,
    };
    interpreter.set_block_delete(args.block_delete);
    Ok(interpreter)
}

fn open(path: &Path) -> anyhow::Result<Program> {
    if path.is_file() || path.is_dir() || !path.exists() {
        return Ok(Program::from_file(path)?);
    }
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_PIPED).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read {}", path.display()))?;
    anyhow::ensure!(
        (bytes.len() as u64) < MAX_PIPED,
        "{} is too long to pipe: save it as a file",
        path.display()
    );
    Ok(Program::from_bytes(&path.display().to_string(), bytes.into())?)
}

fn create(args: &Args) -> anyhow::Result<Box<dyn Write>> {
    let Some(path) = &args.output else {
        let out = io::stdout().lock();
        // In a file or a pipe, the listing keeps each comment's bytes.
        return Ok(if out.is_terminal() { Box::new(Printable(out)) } else { Box::new(out) });
    };
    let inputs = [&args.input, &args.ini, &args.tools, &args.parameters];
    let is_output = |input: &PathBuf| {
        path.is_file()
            && input
                .canonicalize()
                .is_ok_and(|input| path.canonicalize().is_ok_and(|path| path == input))
    };
    anyhow::ensure!(
        !inputs.into_iter().flatten().any(is_output),
        "{} is an input too",
        path.display()
    );
    Ok(Box::new(File::create(path).with_context(|| format!("cannot write {}", path.display()))?))
}

struct Printer {
    listing: Listing,
    output: Box<dyn Write>,
    /// Whether no line has been refused.
    all_accepted: bool,
}

impl Printer {
    /// Lists the open program, up to its end or to a line that is refused.
    fn print(&mut self, interpreter: &mut Interpreter) -> io::Result<Result<(), Diagnostic>> {
        let result = loop {
            match self.listing.step(interpreter, |warning| eprintln!("{warning}")) {
                Ok(true) if self.listing.text().len() < BATCH => {}
                Ok(true) => self.flush()?,
                ended => break ended.map(drop),
            }
        };
        self.all_accepted &= result.is_ok();
        self.flush().map(|()| result)
    }

    /// Lists each line of standard input as an MDI line.
    fn print_typed(&mut self, interpreter: &mut Interpreter) -> anyhow::Result<()> {
        self.flush()?;
        let mut input = io::stdin().lock();
        loop {
            if input.is_terminal() {
                eprint!("READ => ");
            }
            let mut bytes = Vec::new();
            input.by_ref().take(text::MAX_LINE as u64 + 2).read_until(b'\n', &mut bytes)?;
            let line = text::decode("standard input", &bytes)?;
            if bytes.is_empty() || line.trim() == "quit" {
                return Ok(());
            }
            interpreter.open(Program::mdi(&line)?);
            if let Err(error) = self.print(interpreter)? {
                eprintln!("{error}");
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.write_all(self.listing.text())?;
        self.listing.text().clear();
        self.output.flush()
    }
}
