//! A program as the screen draws it.

use kerf_configs::ladder::{self, Class, Element, Operand, Program, TimerMode, Variable};
use kerf_types::hal::{ElementKind, Ladder, LadderSection, RUNG_ROWS, Rung, RungElement};

use super::{BANKS, pin_name};
use crate::Hal;

pub(super) fn draw(hal: &Hal, file: &str, program: &Program) -> Ladder {
    let section = |section: &ladder::Section| {
        let rung = |rung: &ladder::Rung| Rung {
            label: rung.label.clone(),
            comment: rung.comment.clone(),
            elements: rung
                .elements
                .iter()
                .map(|each| element(hal, program, section, each))
                .collect(),
            links: (0..).zip(rung.links).flat_map(links).collect(),
        };
        let (name, subroutine) = (section.name.clone(), section.subroutine);
        LadderSection { name, subroutine, rungs: section.rungs.iter().map(rung).collect() }
    };
    Ladder { file: file.to_owned(), sections: program.sections.iter().map(section).collect() }
}

fn links((column, rows): (u8, u8)) -> impl Iterator<Item = [u8; 2]> {
    (0..RUNG_ROWS as u8).filter(move |row| rows >> row & 1 != 0).map(move |row| [column, row])
}

fn element(
    hal: &Hal,
    program: &Program,
    section: &ladder::Section,
    element: &Element,
) -> RungElement {
    let variable = match element.operand {
        Operand::Variable(variable) => Some(variable),
        _ => None,
    };
    let is_block = variable.is_some() && element.width > 1;
    let name = |variable: Variable, symbolic: bool| {
        let (prefix, suffix) = variable.class.affixes();
        let (stem, suffix) =
            (format!("%{prefix}{}", variable.number), if is_block { "" } else { suffix });
        let symbol = |key: &str| program.symbols.get(key).filter(|_| symbolic).cloned();
        symbol(&format!("{stem}{suffix}")).unwrap_or_else(|| symbol(&stem).unwrap_or(stem) + suffix)
    };
    let [text, symbolic] = [false, true].map(|symbolic| element.text(|each| name(each, symbolic)));
    let symbol = match element.operand {
        Operand::Rung(to) => {
            section.rungs.iter().find(|rung| rung.number == to).map(|rung| &rung.label)
        }
        Operand::Subroutine(to) => {
            program.subroutine(to).map(|index| &program.sections[index].name)
        }
        _ => Some(&symbolic),
    };
    let pin = variable.and_then(|Variable { class, number }| {
        Some(pin_name(BANKS.iter().find(|bank| bank.class == class)?, number))
    });
    let timer = variable.filter(|_| is_block).and_then(|Variable { class, number }| {
        let table = match class {
            Class::TimerValue => &program.timers,
            Class::MonostableValue => &program.monostables,
            Class::IecValue => &program.iec_timers,
            _ => return None,
        };
        Some(table.get(&number).copied().unwrap_or_default())
    });
    RungElement {
        kind: match (element.kind, timer.map(|timer| timer.mode)) {
            (ElementKind::OnDelay, Some(TimerMode::OffDelay)) => ElementKind::OffDelay,
            (ElementKind::OnDelay, Some(TimerMode::Pulse)) => ElementKind::Pulse,
            (kind, _) => kind,
        },
        column: element.column,
        row: element.row,
        width: element.width,
        height: element.height,
        symbol: symbol.filter(|symbol| !symbol.is_empty() && **symbol != text).cloned(),
        text,
        signal: pin.as_ref().and_then(|pin| hal.pins.get(pin)?.signal.clone()),
        pin,
        unit: timer.map(|timer| f64::from(timer.unit) / 1000.0),
    }
}
