//! The table of halcmd's commands.

use std::ops::RangeInclusive;

use kerf_configs::panel::{PYVCP, Request};

use super::{Host, Lock, Shell, UserProgram, save, show, words};
use crate::pin::{Kind, parse_integer};
use crate::{Arguments, Result, components, fail, ladder, unknown};

type Handler = fn(&mut Shell, &[String], &mut dyn Host) -> Result<String>;

/// One of halcmd's commands.
pub struct Command {
    /// The first word of the command's line.
    pub name: &'static str,
    /// The syntax of its arguments, for `help`.
    pub usage: &'static str,
    /// A one-line description, for `help`.
    pub about: &'static str,
    pub(super) arguments: RangeInclusive<usize>,
    /// The weakest lock that forbids it.
    pub(super) locked_by: Option<Lock>,
    pub(super) run: Handler,
}

const MANY: usize = usize::MAX;
const WIRES: Option<Lock> = Some(Lock::Tune);
const TUNES: Option<Lock> = Some(Lock::All);
const READS: Option<Lock> = None;

const fn command(
    name: &'static str,
    usage: &'static str,
    about: &'static str,
    arguments: RangeInclusive<usize>,
    locked_by: Option<Lock>,
    run: Handler,
) -> Command {
    Command { name, usage, about, arguments, locked_by, run }
}

/// All commands, in the order in which `help` lists them.
#[rustfmt::skip]
pub static COMMANDS: &[Command] = &[
    command("loadrt", "COMPONENT [NAME=VALUE…]", "Load a component", 1..=MANY, WIRES, loadrt),
    command("newinst", "COMPONENT NAME", "Load one more instance", 2..=2, WIRES,
        |shell, words, host| loadrt(shell, &[words[0].clone(), format!("names={}", words[1])], host)),
    command("loadusr", "[-W] [-Wn NAME] [-w] [-i] PROGRAM [ARGUMENT…]", "Start a program", 1..=MANY, WIRES, loadusr),
    command("waitusr", "COMPONENT", "Wait for a program to end", 1..=1, READS, waitusr),
    command("unload", "COMPONENT|all", "Unload a component", 1..=1, WIRES, unload),
    command("unloadrt", "COMPONENT|all", "The same", 1..=1, WIRES, unload),
    command("unloadusr", "COMPONENT|all", "The same, for what loadusr loaded", 1..=1, WIRES, unloadusr),
    command("net", "SIGNAL PIN…", "Join pins, making the signal if need be", 1..=MANY, WIRES, net),
    command("newsig", "SIGNAL TYPE", "Make a signal", 2..=2, WIRES,
        |shell, words, _| no_output(shell.hal.new_signal(&words[0], Kind::from_name(&words[1])?))),
    command("delsig", "SIGNAL", "Delete a signal", 1..=1, WIRES, |shell, words, _| no_output(shell.hal.delete_signal(&words[0]))),
    command("linksp", "SIGNAL PIN", "Join a pin to a signal", 2..=2, WIRES, |shell, words, _| link(shell, &words[0], &words[1])),
    command("linkps", "PIN SIGNAL", "The same", 2..=2, WIRES, |shell, words, _| link(shell, &words[1], &words[0])),
    command("linkpp", "PIN PIN", "Join two pins with a signal named after the first", 2..=2, WIRES,
        |shell, words, _| no_output(shell.hal.join(&words[0], &[&words[0], &words[1]], false))),
    command("unlinkp", "PIN", "Take a pin off its signal", 1..=1, WIRES, |shell, words, _| no_output(shell.hal.unlink(&words[0]))),
    command("setp", "PIN VALUE", "Set a pin or parameter", 2..=2, TUNES, |shell, words, _| no_output(shell.hal.set_pin(&words[0], &words[1]))),
    command("sets", "SIGNAL VALUE", "Set a signal", 2..=2, TUNES, |shell, words, _| no_output(shell.hal.set_signal(&words[0], &words[1]))),
    command("getp", "PIN", "Print a pin or parameter", 1..=1, READS,
        |shell, words, _| shell.hal.pin(&words[0]).map(|(_, pin)| show::value(&shell.hal, pin.kind, pin.slot) + "\n")),
    command("gets", "SIGNAL", "Print a signal", 1..=1, READS,
        |shell, words, _| shell.hal.signal(&words[0]).map(|signal| show::value(&shell.hal, signal.kind, signal.slot) + "\n")),
    command("ptype", "PIN", "Print a pin's type", 1..=1, READS, |shell, words, _| Ok(format!("{}\n", shell.hal.pin(&words[0])?.1.kind))),
    command("stype", "SIGNAL", "Print a signal's type", 1..=1, READS, |shell, words, _| Ok(format!("{}\n", shell.hal.signal(&words[0])?.kind))),
    command("alias", "pin|param NAME ALIAS", "Give a pin a second name", 3..=3, WIRES, |shell, words, _| alias(shell, &words[1], Some(&words[2]))),
    command("unalias", "pin|param NAME", "Take it away", 2..=2, WIRES, |shell, words, _| alias(shell, &words[1], None)),
    command("addf", "FUNCTION THREAD [POSITION]", "Run a function in a thread; 1 is first, -1 last", 2..=3, WIRES, addf),
    command("delf", "FUNCTION THREAD", "Take it out", 2..=2, WIRES, |shell, words, _| no_output(shell.hal.remove_from_thread(&words[0], &words[1]))),
    command("start", "", "Start the threads", 0..=0, TUNES, |shell, _, _| set_started(shell, true)),
    command("stop", "", "Stop the threads", 0..=0, TUNES, |shell, _, _| set_started(shell, false)),
    command("show", "[comp|pin|param|sig|funct|thread|alias|all] [PATTERN…]", "Print a table", 0..=MANY, READS, |shell, words, _| show::tables(shell, words)),
    command("list", "comp|pin|param|sig|funct|thread [-tTYPE] [PATTERN…]", "Print names", 1..=MANY, READS, |shell, words, _| show::list(&shell.hal, words)),
    command("save", "[all|allu|comp|alias|sig|sigu|link|net|netl|param|thread]", "Print the commands that rebuild this HAL", 0..=1, READS,
        |shell, words, _| save::script(&shell.hal, words.first().map_or("all", String::as_str))),
    command("status", "", "Print the lock and the room left", 0..=1, READS, |shell, _, _| Ok(show::status(shell))),
    command("lock", "[none|tune|all]", "Forbid wiring (tune) or any change (all)", 0..=1, READS, lock),
    command("unlock", "[tune|all]", "Allow setting values (tune) or anything (all)", 0..=1, READS, unlock),
    command("source", "FILE", "Run a HAL file", 1..=1, READS, |shell, words, host| shell.run_file(&words[0], host)),
    command("print", "[MESSAGE]", "Print a message", 0..=MANY, READS, |_, words, _| Ok(words.join(" ") + "\n")),
    command("debug", "LEVEL", "Accepted, and does nothing", 0..=1, READS, |_, _, _| no_output(Ok(()))),
    command("setexact_for_test_suite_only", "", "Asks for exact periods, which Kerf's always are", 0..=0, READS, |_, _, _| no_output(Ok(()))),
    command("help", "[COMMAND]", "Describe the commands", 0..=1, READS, help),
    command("exit", "", "End the file or the prompt", 0..=0, READS, exit),
    command("quit", "", "The same", 0..=0, READS, exit),
];

fn no_output(result: Result<()>) -> Result<String> {
    result.map(|()| String::new())
}

fn loadrt(shell: &mut Shell, words: &[String], host: &mut dyn Host) -> Result<String> {
    let (name, mut arguments) = (&words[0], Arguments::parse(&words[1..])?);
    let earlier = shell.hal.components.iter().filter(|loaded| loaded.name == *name);
    arguments.next_number = earlier.map(|loaded| loaded.next_number).max().unwrap_or(0);
    shell.hal.add(name, |builder| {
        match host.has_module(name) {
            true => host.load_module(name, builder, &mut arguments)?,
            false => host
                .load_own(name, builder, &mut arguments)
                .unwrap_or_else(|| components::load(name, builder, &mut arguments))?,
        }
        arguments.finish(name)
    })?;
    record(shell, "loadrt", words);
    if let Some(newest) = shell.hal.components.last_mut() {
        newest.next_number = arguments.next_number;
    }
    no_output(Ok(()))
}

fn loadusr(shell: &mut Shell, words: &[String], host: &mut dyn Host) -> Result<String> {
    let mut user = UserProgram::default();
    let mut rest = words.iter();
    while user.program.is_empty() {
        let Some(word) = rest.next() else { return fail("loadusr needs a program") };
        let Some(flags) = word.strip_prefix('-') else {
            user.program = word.clone();
            break;
        };
        for flag in flags.chars() {
            match flag {
                'W' => user.makes_component = true,
                'n' => user.component = rest.next().cloned(),
                'w' => user.wait_for_exit = true,
                'i' => user.ignore_status = true,
                _ => return fail(format!("loadusr has no flag -{flag}")),
            }
        }
    }
    user.arguments = rest.cloned().collect();
    let (before, folder) = (shell.hal.loading, shell.folder());
    let printed = match user.program.rsplit('/').next() {
        Some(PYVCP) => no_output(shell.load_panel(&Request::from_arguments(&user.arguments)?))?,
        Some(ladder::PROGRAM) => no_output(shell.hal.load_ladder(&user.arguments, &folder))?,
        _ if shell.leave_out_screen(&user, host) => String::new(),
        _ => host.start_user(shell, &user)?,
    };
    let newest = shell.hal.components.last();
    if shell.hal.loading > before && newest.is_some_and(|newest| newest.command.is_none()) {
        record(shell, "loadusr", words);
    }
    Ok(printed)
}

fn waitusr(shell: &mut Shell, words: &[String], host: &mut dyn Host) -> Result<String> {
    // A user component that is built in never ends.
    if !host.await_user(shell, &words[0])? {
        loaded(shell, &words[0])?;
    }
    no_output(Ok(()))
}

/// Notes, for `save`, the command that loaded the newest component.
fn record(shell: &mut Shell, command: &str, words: &[String]) {
    if let Some(newest) = shell.hal.components.last_mut() {
        newest.command = Some(format!("{command} {}", words::join(words)));
    }
}

/// The ids of the components of this name.
fn loaded(shell: &Shell, name: &str) -> Result<Vec<usize>> {
    let all = &shell.hal.components;
    let ids: Vec<usize> =
        all.iter().filter(|loaded| loaded.name == name).map(|loaded| loaded.id).collect();
    if ids.is_empty() {
        Err(unknown("loaded component", name, all.iter().map(|loaded| loaded.name.as_str())))
    } else {
        Ok(ids)
    }
}

fn unload(shell: &mut Shell, words: &[String], host: &mut dyn Host) -> Result<String> {
    unload_made_by("load", shell, &words[0], host)
}

fn unloadusr(shell: &mut Shell, words: &[String], host: &mut dyn Host) -> Result<String> {
    unload_made_by("loadusr", shell, &words[0], host)
}

fn unload_made_by(
    command: &str,
    shell: &mut Shell,
    name: &str,
    host: &mut dyn Host,
) -> Result<String> {
    let removable = shell.hal.components.iter().filter(|loaded| {
        loaded.command.as_ref().is_some_and(|line| line.starts_with(command))
            && !host.has_module(&loaded.name)
    });
    let removable: Vec<usize> = removable.map(|loaded| loaded.id).collect();
    let ids = if name == "all" { removable.clone() } else { loaded(shell, name)? };
    if !ids.iter().all(|id| removable.contains(id)) {
        return fail(format!("{name} cannot be unloaded this way"));
    }
    ids.into_iter().for_each(|id| shell.hal.remove(id));
    no_output(Ok(()))
}

fn net(shell: &mut Shell, words: &[String], _: &mut dyn Host) -> Result<String> {
    if shell.hal.pins.contains_key(&words[0]) && !shell.hal.signals.contains_key(&words[0]) {
        return fail(format!("{} is a pin: the signal's name comes first", words[0]));
    }
    let pins: Vec<&str> = words[1..].iter().map(String::as_str).collect();
    no_output(shell.hal.join(&words[0], &pins, false))
}

fn link(shell: &mut Shell, signal: &str, pin: &str) -> Result<String> {
    shell.hal.signal(signal)?;
    no_output(shell.hal.join(signal, &[pin], true))
}

fn alias(shell: &mut Shell, name: &str, alias: Option<&String>) -> Result<String> {
    if let Some(alias) = alias.filter(|alias| shell.hal.pin(alias).is_ok()) {
        return fail(format!("`{alias}` exists already"));
    }
    shell.hal.pin_mut(name)?.alias = alias.cloned();
    no_output(Ok(()))
}

fn addf(shell: &mut Shell, words: &[String], _: &mut dyn Host) -> Result<String> {
    let position = match words.get(2).map(|word| (word, parse_integer(word))) {
        None => -1,
        Some((_, Some(position))) if position.unsigned_abs() < 1 << 20 => position,
        Some((word, _)) => return fail(format!("`{word}` is not a position")),
    };
    no_output(shell.hal.add_to_thread(&words[0], &words[1], position))
}

fn set_started(shell: &mut Shell, started: bool) -> Result<String> {
    shell.hal.set_started(started);
    no_output(Ok(()))
}

fn lock(shell: &mut Shell, words: &[String], _: &mut dyn Host) -> Result<String> {
    shell.lock = match words.first().map_or("all", String::as_str) {
        "none" => Lock::None,
        "tune" => Lock::Tune,
        "all" => Lock::All,
        other => return fail(format!("`{other}` is not none, tune or all")),
    };
    no_output(Ok(()))
}

fn unlock(shell: &mut Shell, words: &[String], _: &mut dyn Host) -> Result<String> {
    shell.lock = match words.first().map_or("all", String::as_str) {
        "tune" => shell.lock.min(Lock::Tune),
        "all" => Lock::None,
        other => return fail(format!("`{other}` is not tune or all")),
    };
    no_output(Ok(()))
}

fn help(_: &mut Shell, words: &[String], _: &mut dyn Host) -> Result<String> {
    let wanted =
        COMMANDS.iter().filter(|command| words.first().is_none_or(|name| name == command.name));
    let text: String = wanted
        .map(|command| format!("{} {}\n    {}\n", command.name, command.usage, command.about))
        .collect();
    if text.is_empty() {
        Err(unknown("HAL command", &words[0], COMMANDS.iter().map(|command| command.name)))
    } else {
        Ok(text)
    }
}

fn exit(shell: &mut Shell, _: &[String], _: &mut dyn Host) -> Result<String> {
    shell.exited = shell.depth > 0;
    no_output(Ok(()))
}
