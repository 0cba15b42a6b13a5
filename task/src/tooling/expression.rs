//! The numbers and expressions that an operator types to touch off.

use kerf_types::Diagnostic;

/// Turns typed text into a G-code expression. G-code ignores blanks, and would read the mixed
/// number `1 1/2` as 11/2, so that is rewritten.
pub(super) fn as_expression(text: &str) -> Result<String, Diagnostic> {
    let text = text.trim().replace('−', "-");
    check_expression(&text)?;
    let (sign, unsigned) =
        text.strip_prefix('-').map_or(("", text.trim_start_matches('+')), |rest| ("-", rest));
    let whole = |digits: &str| digits.parse::<u32>().ok().filter(|_| !digits.starts_with('+'));
    let mixed = |separator: char| {
        let (units, fraction) = unsigned.split_once(separator)?;
        let fraction = if separator == ' ' { fraction.trim_start() } else { fraction };
        let (above, below) = fraction.split_once('/')?;
        Some((whole(units)?, whole(above)?, whole(below)?))
            .filter(|(_, above, below)| above < below)
    };
    let is_digit = |character: char| character.is_ascii_digit() || character == '.';
    let words: Vec<&str> = text.split_whitespace().collect();
    if let Some((units, above, below)) = mixed(' ') {
        Ok(format!("{sign}[{units}+{above}/{below}]"))
    } else if let Some((units, above, below)) = mixed('-') {
        let fraction = format!("{above}/{below}");
        let hint = format!(
            "write `{sign}{units} {fraction}` for the one, or `{sign}{units} - {fraction}` for the other"
        );
        let message = format!("`{text}` could be a mixed number or a difference");
        Err(Diagnostic::error(message).with_hint(hint))
    } else if words
        .windows(2)
        .any(|pair| pair[0].ends_with(is_digit) && pair[1].starts_with(is_digit))
    {
        Err(Diagnostic::error("the value has two numbers with only a blank between them")
            .with_hint("write it as in `1.5`, `1 1/2` or `[1+1/2]*2`"))
    } else {
        Ok(text)
    }
}

/// Refuses text that could close the brackets that it is put in, or start a comment.
fn check_expression(text: &str) -> Result<(), Diagnostic> {
    let mut depth = 0;
    let is_plain = text.chars().all(|character| {
        depth += i32::from(character == '[') - i32::from(character == ']');
        depth >= 0 && !character.is_control() && !"();".contains(character)
    });
    if is_plain && depth == 0 && !text.trim().is_empty() {
        return Ok(());
    }
    Err(Diagnostic::error("the value is not a number or an expression")
        .with_hint("write it as in `-1.5`, `3/16` or `[#5410/2]+0.1`, with square brackets"))
}
