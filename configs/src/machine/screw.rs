//! Screw compensation files: a nominal position and two corrections on each line.

use std::path::Path;

use kerf_types::Diagnostic;

use crate::text;

const MAX_POINTS: usize = 100_000;

/// One point of a screw compensation table. Its values are in mm or degrees.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ScrewPoint {
    /// The commanded position at which the corrections apply.
    pub nominal: f64,
    /// What is added to the motor's position while the joint moves in the positive direction.
    pub forward: f64,
    /// What is added to the motor's position while the joint moves in the negative direction.
    pub reverse: f64,
}

/// Reads a compensation file. If `trims` is true it holds corrections, and otherwise measured
/// positions.
pub(super) fn read(path: &Path, trims: bool, scale: f64) -> Result<Vec<ScrewPoint>, Diagnostic> {
    parse(&text::read(path)?, trims, scale).map_err(|error| error.in_file(path.display()))
}

fn parse(text: &str, trims: bool, scale: f64) -> Result<Vec<ScrewPoint>, Diagnostic> {
    let mut points: Vec<ScrewPoint> = Vec::new();
    for (number, line) in (1..).zip(text.lines()) {
        let error = |message: &str| Diagnostic::error(message).at_line(number, line);
        let words = line.split(['#', ';']).next().unwrap_or_default().split_whitespace();
        let numbers: Option<Vec<f64>> =
            words.map(|word| word.parse::<f64>().ok().filter(|value| value.abs() < 1e12)).collect();
        let (nominal, forward, reverse) = match numbers.as_deref() {
            Some([]) => continue,
            Some(&[nominal, forward, reverse]) if trims => (nominal, forward, reverse),
            Some(&[nominal, forward, reverse]) => (nominal, nominal - forward, nominal - reverse),
            _ => {
                return Err(error("a line must hold three numbers")
                    .with_hint("use decimal points, and blanks between the numbers"));
            }
        };
        if points.last().is_some_and(|last| last.nominal >= nominal * scale) {
            return Err(error("the nominal positions must rise from line to line"));
        }
        if points.len() == MAX_POINTS {
            return Err(error(&format!("the limit is {MAX_POINTS} points")));
        }
        points.push(ScrewPoint {
            nominal: nominal * scale,
            forward: forward * scale,
            reverse: reverse * scale,
        });
    }
    if points.is_empty() {
        Err(Diagnostic::error("the compensation file has no points"))
    } else {
        Ok(points)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn measured_positions_become_corrections() {
        let expected = [ScrewPoint { nominal: 4.0, forward: -1.0, reverse: 0.5 }];
        assert_eq!(parse("# map\n2 2.5 1.75\n", false, 2.0).unwrap(), expected);
        assert_eq!(parse("2\t-0.5 0.25 ; end", true, 2.0).unwrap(), expected);
    }

    #[test]
    fn faults_name_their_line() {
        assert_eq!(parse("0 0 0\n1 0,1 0", true, 1.0).unwrap_err().line, 2);
        assert_eq!(parse("0 0 0\n\n0 0 0", true, 1.0).unwrap_err().line, 3);
        assert!(parse("", true, 1.0).is_err());
    }
}
