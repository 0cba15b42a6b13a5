//! Explains why a name that a HAL file uses is not among a board's.

use kerf_hal::Result;
use kerf_types::Diagnostic;

const UNDRIVEN: &str =
    "3pwmgen resolver rcpwmgen oneshot xy2mod periodm ssi biss fanuc bspi uart pktuart raw";

/// The board's part of a name, such as `hm2_7i96s.0`, and the rest.
pub fn split(name: &str) -> Option<(&str, &str)> {
    let (second_dot, _) = name.match_indices('.').nth(1).filter(|_| name.starts_with("hm2_"))?;
    Some((&name[..second_dot], &name[second_dot + 1..]))
}

pub fn check(name: &str, boards: &[String]) -> Result<()> {
    let Some((board, rest)) = split(name) else { return Ok(()) };
    let fields: Vec<&str> = rest.split('.').collect();
    let is_digit = |field: &str| field.len() == 1 && field.parse::<u8>().is_ok();
    // A remote card's pins have its port and channel, or else its serial number.
    let is_remote = matches!(fields[..], [_, port, channel, _, ..] if is_digit(port) && is_digit(channel))
        || board.rsplit('.').next().is_some_and(|number| number.len() == 4);
    if is_remote || fields[0] == "sserial" {
        return Err(Diagnostic::error(format!(
            "{name} needs Smart Serial, which Kerf does not have yet"
        ))
        .with_hint("only the board's own pins work: steps, encoders, PWM, inputs and outputs"));
    }
    if !boards.iter().any(|known| known == board) {
        let hint = match boards {
            [] => "hm2_eth is for the 7i76e, 7i80 and 7i92 to 7i98, and the 7i96s".to_owned(),
            _ => format!("board_ip leads to {}", boards.join(" and ")),
        };
        return Err(Diagnostic::error(format!("there is no board named {board}")).with_hint(hint));
    }
    match UNDRIVEN.split(' ').find(|module| *module == fields[0]) {
        Some(module) => {
            Err(Diagnostic::error(format!("Kerf does not drive a board's {module} module")))
        }
        None => Ok(()),
    }
}
