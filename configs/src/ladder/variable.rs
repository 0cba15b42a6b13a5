//! The ladder's variables, which files give as a code and a number.

use std::fmt;

use super::MAX_COUNT;

/// The kind of a variable: a memory area, or one field of a function block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Class {
    /// `%Bn`: an internal bit.
    Bit,
    /// `%En`: an error bit. `%E0` is true while a request of the Modbus master fails.
    ErrorBit,
    /// `%In`: a bit from the pin `in-NN`.
    Input,
    /// `%Qn`: a bit for the pin `out-NN`.
    Output,
    /// `%Wn`: an internal 32-bit integer.
    Word,
    /// `%IWn`: an integer from the pin `s32in-NN`.
    WordInput,
    /// `%QWn`: an integer for the pin `s32out-NN`.
    WordOutput,
    /// `%IFn`: the pin `floatin-NN`, without its fraction.
    FloatInput,
    /// `%QFn`: an integer for the pin `floatout-NN`.
    FloatOutput,
    /// `%Tn.D`: the timer has run out.
    TimerDone,
    /// `%Tn.R`: the timer has started and has not run out.
    TimerRunning,
    /// `%Tn.P`: the timer's duration, in units of its time base.
    TimerPreset,
    /// `%Tn.V`: the time that the timer has left.
    TimerValue,
    /// `%Mn.R`: the monostable's output is on.
    MonostableRunning,
    /// `%Mn.P`: the length of the monostable's pulse, in units of its time base.
    MonostablePreset,
    /// `%Mn.V`: the time that is left of the monostable's pulse.
    MonostableValue,
    /// `%Cn.D`: the count equals the preset.
    CounterDone,
    /// `%Cn.E`: the count has wrapped from 0 to its highest value.
    CounterEmpty,
    /// `%Cn.F`: the count has wrapped from its highest value to 0.
    CounterFull,
    /// `%Cn.P`: the counter's preset.
    CounterPreset,
    /// `%Cn.V`: the count.
    CounterValue,
    /// `%TMn.Q`: the output of an IEC timer.
    IecOutput,
    /// `%TMn.P`: the duration of an IEC timer, in units of its time base.
    IecPreset,
    /// `%TMn.V`: the time for which an IEC timer has run.
    IecValue,
}

/// Each class with its code in files, and the texts before and after a variable's number on the
/// screen. The order is that of the enum.
const CLASSES: [(Class, i32, &str, &str); 24] = [
    (Class::Bit, 0, "B", ""),
    (Class::ErrorBit, 70, "E", ""),
    (Class::Input, 50, "I", ""),
    (Class::Output, 60, "Q", ""),
    (Class::Word, 200, "W", ""),
    (Class::WordInput, 270, "IW", ""),
    (Class::WordOutput, 280, "QW", ""),
    (Class::FloatInput, 300, "IF", ""),
    (Class::FloatOutput, 310, "QF", ""),
    (Class::TimerDone, 10, "T", ".D"),
    (Class::TimerRunning, 11, "T", ".R"),
    (Class::TimerPreset, 230, "T", ".P"),
    (Class::TimerValue, 231, "T", ".V"),
    (Class::MonostableRunning, 20, "M", ".R"),
    (Class::MonostablePreset, 240, "M", ".P"),
    (Class::MonostableValue, 241, "M", ".V"),
    (Class::CounterDone, 25, "C", ".D"),
    (Class::CounterEmpty, 26, "C", ".E"),
    (Class::CounterFull, 27, "C", ".F"),
    (Class::CounterPreset, 250, "C", ".P"),
    (Class::CounterValue, 251, "C", ".V"),
    (Class::IecOutput, 15, "TM", ".Q"),
    (Class::IecPreset, 260, "TM", ".P"),
    (Class::IecValue, 261, "TM", ".V"),
];

/// The codes of a sequential chart's variables: whether a step is active, and for how long.
const SEQUENTIAL: [i32; 2] = [30, 220];

/// The address of a variable. It is displayed as in `%I3` or `%T0.V`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Variable {
    /// The memory area, or the field of a function block.
    pub class: Class,
    /// The number within the area, or that of the block.
    pub number: u32,
}

impl Class {
    /// The number of classes, for arrays that are indexed by `class as usize`.
    pub const COUNT: usize = CLASSES.len();

    /// The texts before and after the number in a variable's address, such as `("T", ".V")`. All
    /// classes of one kind of block have the same prefix.
    pub fn affixes(self) -> (&'static str, &'static str) {
        let (_, _, prefix, suffix) = CLASSES[self as usize];
        (prefix, suffix)
    }

    /// Every class, in the order of declaration.
    pub fn all() -> impl Iterator<Item = Class> {
        CLASSES.iter().map(|(class, ..)| *class)
    }

    /// Whether variables of this class hold only 0 or 1.
    pub fn is_bit(self) -> bool {
        CLASSES[self as usize].1 < 200
    }
}

impl Variable {
    /// Parses a class's code and a number, such as `50/3` for `%I3`.
    pub(super) fn parse(text: &str) -> Result<Variable, String> {
        let numbers = text.split_once('/');
        let numbers = numbers.and_then(|(code, number)| code.parse().ok().zip(number.parse().ok()));
        let Some((code, number)) = numbers.filter(|&(_, number)| number < MAX_COUNT) else {
            return Err(format!("`{text:.40}` is not a variable"));
        };
        match CLASSES.iter().find(|(_, own, ..)| *own == code) {
            Some(&(class, ..)) => Ok(Variable { class, number }),
            None if SEQUENTIAL.contains(&code) => {
                Err(format!("%X{number} is a step of a sequential chart, which Kerf does not run"))
            }
            None => Err(format!("there is no kind of variable with the code {code}")),
        }
    }
}

impl fmt::Display for Variable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (prefix, suffix) = self.class.affixes();
        write!(f, "%{prefix}{}{suffix}", self.number)
    }
}

#[test]
fn the_table_is_in_the_order_of_the_classes() {
    assert!(Class::all().enumerate().all(|(index, class)| class as usize == index));
}
