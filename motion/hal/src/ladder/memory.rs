//! The ladder's variables, and arithmetic on them. It wraps at 32 bits.

use kerf_configs::ladder::{
    Class, Expression, Operator, Program, TimerSetup, Variable, VariableRef,
};

pub(super) struct Memory {
    /// The variables by class. The old-style timers and the monostables count in milliseconds.
    values: [Vec<i32>; Class::COUNT],
    timers: Vec<TimerSetup>,
    monostables: Vec<TimerSetup>,
    pub iec_timers: Vec<TimerSetup>,
}

impl Memory {
    pub fn new(program: &Program, counts: [u32; Class::COUNT]) -> Memory {
        let setups = |class: Class, table: &std::collections::BTreeMap<u32, TimerSetup>| {
            (0..counts[class as usize])
                .map(|n| table.get(&n).copied().unwrap_or_default())
                .collect()
        };
        let mut memory = Memory {
            values: counts.map(|count| vec![0; count as usize]),
            timers: setups(Class::TimerValue, &program.timers),
            monostables: setups(Class::MonostableValue, &program.monostables),
            iec_timers: setups(Class::IecValue, &program.iec_timers),
        };
        for (class, table) in [
            (Class::TimerPreset, &program.timers),
            (Class::TimerValue, &program.timers),
            (Class::MonostablePreset, &program.monostables),
            (Class::IecPreset, &program.iec_timers),
        ] {
            table
                .iter()
                .for_each(|(&number, setup)| memory.set(Variable { class, number }, setup.preset));
        }
        for (&number, &preset) in &program.counters {
            memory.set(Variable { class: Class::CounterPreset, number }, preset);
        }
        memory
    }

    /// The raw values of a class, in the units in which they are stored.
    pub fn of_mut(&mut self, class: Class) -> &mut [i32] {
        &mut self.values[class as usize]
    }

    /// How many stored units make one that the program sees.
    fn unit(&self, Variable { class, number }: Variable) -> i32 {
        let setups = match class {
            Class::TimerPreset | Class::TimerValue => &self.timers,
            Class::MonostablePreset | Class::MonostableValue => &self.monostables,
            _ => return 1,
        };
        setups.get(number as usize).map_or(1, |setup| setup.unit)
    }

    /// The value that the program sees. It is 0 if an index points outside the variable's class.
    pub fn get(&self, variable: Variable) -> i32 {
        let stored = self.values[variable.class as usize].get(variable.number as usize);
        stored.map_or(0, |value| value / self.unit(variable))
    }

    pub fn set(&mut self, variable: Variable, value: i32) {
        let value = if variable.class.is_bit() { (value != 0).into() } else { value };
        let value = value.saturating_mul(self.unit(variable));
        if let Some(stored) = self.of_mut(variable.class).get_mut(variable.number as usize) {
            *stored = value;
        }
    }

    pub fn locate(&self, VariableRef { variable, index }: VariableRef) -> Variable {
        let offset = index.map_or(0, |index| self.get(index));
        Variable { number: variable.number.wrapping_add_signed(offset), ..variable }
    }

    /// The value of an expression, or `None` if it divides by zero.
    pub fn evaluate(&self, expression: &Expression) -> Option<i32> {
        Some(match expression {
            Expression::Number(number) => *number,
            Expression::Variable(place) => self.get(self.locate(*place)),
            Expression::Not(inner) => (self.evaluate(inner)? == 0).into(),
            Expression::Absolute(inner) => self.evaluate(inner)?.wrapping_abs(),
            Expression::Average(terms) => {
                let add = |sum: i32, term| Some(sum.wrapping_add(self.evaluate(term)?));
                terms.iter().try_fold(0, add)? / terms.len() as i32
            }
            Expression::Binary(operator, sides) => {
                apply(*operator, self.evaluate(&sides[0])?, self.evaluate(&sides[1])?)?
            }
        })
    }
}

fn apply(operator: Operator, left: i32, right: i32) -> Option<i32> {
    Some(match operator {
        Operator::Divide | Operator::Remainder if right == 0 => return None,
        Operator::Or => left | right,
        Operator::And => left & right,
        Operator::Add => left.wrapping_add(right),
        Operator::Subtract => left.wrapping_sub(right),
        Operator::Multiply => left.wrapping_mul(right),
        Operator::Divide => left.wrapping_div(right),
        Operator::Remainder => left.wrapping_rem(right),
        // After 32 squarings, a number of 32 bits stays as it is.
        Operator::Squarings => (0..right.min(32)).fold(left, |value, _| value.wrapping_mul(value)),
        Operator::Least => left.min(right),
        Operator::Greatest => left.max(right),
        Operator::Equal => (left == right).into(),
        Operator::Unequal => (left != right).into(),
        Operator::Less => (left < right).into(),
        Operator::LessOrEqual => (left <= right).into(),
        Operator::Greater => (left > right).into(),
        Operator::GreaterOrEqual => (left >= right).into(),
    })
}
