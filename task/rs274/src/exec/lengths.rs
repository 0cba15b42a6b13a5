//! Evaluates an expression that an operator types as a length. Each parameter that holds a length
//! is converted from its own unit to the one that the operator sees.

use kerf_types::{Axis, LengthUnit};

use super::Core;
use super::offsets::{G28, G30, G92, origin_of};
use super::parameters::{MACHINE_POSITION, POSITION, TOOL, TOOL_OFFSET};
use super::probing::PROBED;
use crate::fault::Outcome;
use crate::remap::Code;
use crate::syntax::codes::Group;
use crate::syntax::{Line, Reader, Values};

const DIAMETER: u16 = 5410;

struct InUnits<'a> {
    core: &'a Core,
    unit: LengthUnit,
    /// Whether X counts as a diameter.
    diameter: bool,
}

impl Core {
    pub fn evaluate_length(&self, text: &str, unit: LengthUnit, diameter: bool) -> Outcome<f64> {
        let mut line = Line::default();
        line.read(format!("[{text}]").as_bytes())?;
        let values = InUnits { core: self, unit, diameter };
        let mut reader = Reader::new(line.code(), self.rules, &values);
        let value = reader.bracketed()?;
        reader.finish().map(|()| value)
    }
}

impl InUnits<'_> {
    /// The factor that converts a coordinate whose own unit is `own_unit` millimetres.
    fn factor(&self, axis: Axis, own_unit: f64) -> f64 {
        let doubled = if self.diameter && axis == Axis::X { 2.0 } else { 1.0 };
        if axis.is_rotary() { 1.0 } else { doubled * own_unit / self.unit.mm() }
    }
}

impl Values for InUnits<'_> {
    fn numbered(&self, number: u16) -> f64 {
        let core = self.core;
        let axis_from =
            |first: u16| Axis::ALL.get(usize::from(number.checked_sub(first)?)).copied();
        let reports = [MACHINE_POSITION, TOOL_OFFSET, POSITION].into_iter();
        let mut in_program_units =
            reports.filter(|&first| core.is_read_only(first)).chain([PROBED]);
        let mut stored = [G28, G30, G92].into_iter().chain((1..=9).map(origin_of));
        let table_unit = core.config.units.length.mm() * core.tool_scale();
        let factor = if let Some(axis) = in_program_units.find_map(axis_from) {
            self.factor(axis, core.state.scale())
        } else if let Some(axis) = stored.find_map(axis_from) {
            self.factor(axis, core.stored_scale(axis))
        } else if let Some(axis) = axis_from(TOOL + 1) {
            self.factor(axis, table_unit)
        } else if number == DIAMETER {
            table_unit / self.unit.mm()
        } else {
            1.0
        };
        core.numbered(number) * factor
    }

    fn named(&self, name: &[u8]) -> Outcome<Option<f64>> {
        let axis = match name {
            [b'_', letter] | [b'_', b'a', b'b', b's', b'_', letter] => {
                Axis::from_letter(char::from(*letter))
            }
            _ => None,
        };
        let factor = axis.map_or(1.0, |axis| self.factor(axis, self.core.state.scale()));
        Ok(self.core.named(name)?.map(|value| value * factor))
    }

    fn remapped(&self, code: Code) -> Option<(Group, u32)> {
        self.core.remapped(code)
    }
}
