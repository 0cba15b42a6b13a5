//! What a program may ask of the thread that owns HAL.

use kerf_hal::{ComponentState, DIRECTIONS, Kind, Result, Shell};
use kerf_types::Diagnostic;

use super::socket::{Reply, Request};

/// Carries out a line of halcmd for a program.
pub type Halcmd<'a> = &'a mut dyn FnMut(&mut Shell, &str) -> Result<String>;

pub(super) fn answer(request: Request, shell: &mut Shell, halcmd: Halcmd) {
    let reply = match &request.line {
        Some(line) => carry_out(request.connection, line, shell, halcmd),
        None => return shell.hal.end_users(request.connection, None),
    };
    let _ = request.reply.send(reply);
}

fn carry_out(connection: u64, line: &str, shell: &mut Shell, halcmd: Halcmd) -> Result<Reply> {
    let (hal, done) = (&mut shell.hal, |()| String::new());
    let unknown = || Diagnostic::error(format!("HAL does not understand `{line:.80}`"));
    let text = match line.split(' ').collect::<Vec<_>>()[..] {
        ["component", ..] => {
            hal.add_user(connection, line["component".len()..].trim()).map(done)?
        }
        ["pin", component, kind, way, name] => {
            let (_, direction) =
                DIRECTIONS.into_iter().find(|(word, _)| *word == way).ok_or_else(unknown)?;
            return hal
                .add_user_pin(connection, component, name, Kind::from_name(kind)?, direction)
                .map(Reply::Pin);
        }
        ["find", name] => return hal.untyped_pin(name).map(Reply::Pin),
        ["ready", name, flag] => hal.set_user_ready(connection, name, flag == "1").map(done)?,
        ["exit", name] => {
            hal.end_users(connection, Some(name));
            String::new()
        }
        ["state", name] => match hal.state_of(name) {
            ComponentState::Absent => "absent".to_owned(),
            ComponentState::Unready => "unready".to_owned(),
            ComponentState::Ready => "ready".to_owned(),
        },
        ["tell", level, ref words @ ..] => {
            let kind = if level == "error" { Diagnostic::error } else { Diagnostic::warning };
            hal.notify(kind(format!("{:.500}", words.join(" "))));
            String::new()
        }
        ["table"] => hal.table(),
        ["stream", channel, ref words @ ..] => {
            hal.stream(channel, &words.join(" ").split(';').collect::<Vec<_>>())?.to_string()
        }
        ["sample", channel, count] => hal.sample(channel, count.parse().map_err(|_| unknown())?)?,
        ["halcmd", ..] => {
            let before = std::mem::replace(&mut shell.serves_script, true);
            let printed = halcmd(shell, &line["halcmd".len()..]);
            shell.serves_script = before;
            printed?
        }
        _ => return Err(unknown()),
    };
    Ok(Reply::Text(text))
}
