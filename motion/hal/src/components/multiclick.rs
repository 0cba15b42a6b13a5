use crate::component::Component;
use crate::{ComponentBuilder, Pin};

pub const COMPONENTS: &[Component] =
    &[Component::simple("multiclick", "Detects from one to four clicks of a button.", build)];

#[derive(Clone, Copy)]
enum State {
    Idle,
    /// The button is down, after this many whole clicks.
    Down(usize),
    /// The button is up, after this many whole clicks.
    Up(usize),
    /// The press is too long or is a fifth one, and counts for nothing.
    Ignored,
}

/// An output that stays true for a time in nanoseconds.
struct Pulse {
    out: Pin<bool>,
    left: u32,
}

fn build(builder: &mut ComponentBuilder) {
    let input = builder.input::<bool>("in", "The button, without bounce");
    let invert = builder.rw_param::<bool>("invert-input", "False means pressed");
    let [longest_press, longest_gap, width] = [
        ("max-hold-ns", "The longest press that is a click", 250_000_000),
        ("max-space-ns", "The longest gap between the clicks of a series", 250_000_000),
        ("output-hold-ns", "The length of an output's pulse", 100_000_000),
    ]
    .map(|(name, about, value)| builder.rw_param::<u32>(name, about).initially(value));
    let mut pulses = |ending: &str, about: &'static str| {
        ["single", "double", "triple", "quadruple"].map(|count| Pulse {
            out: builder.output(&format!("{count}-{ending}"), about),
            left: 0,
        })
    };
    let mut at_once = pulses("click", "A pulse as soon as there are that many clicks");
    let mut at_end = pulses("click-only", "A pulse when the series ends with that many");
    let shown =
        builder.output::<i32>("state", "The edges in the series, or 9 for an ignored press");
    let (mut state, mut elapsed) = (State::Idle, 0u32);
    builder.update(move |period| {
        let nanoseconds = (period * 1e9).round() as u32;
        for pulse in at_once.iter_mut().chain(&mut at_end) {
            pulse.left = pulse.left.saturating_sub(nanoseconds);
        }
        elapsed = elapsed.saturating_add(nanoseconds);
        let is_down = input.get() != invert.get();
        let next = match state {
            State::Idle if is_down => Some(State::Down(0)),
            State::Down(clicks) if !is_down => {
                at_once[clicks].left = width.get().max(1);
                Some(State::Up(clicks + 1))
            }
            State::Down(_) if elapsed > longest_press.get() => Some(State::Ignored),
            State::Up(clicks) if elapsed > longest_gap.get() => {
                at_end[clicks - 1].left = width.get().max(1);
                Some(State::Idle)
            }
            State::Up(4) if is_down => Some(State::Ignored),
            State::Up(clicks) if is_down => Some(State::Down(clicks)),
            State::Ignored if !is_down => Some(State::Idle),
            _ => None,
        };
        if let Some(next) = next {
            (state, elapsed) = (next, 0);
        }
        at_once.iter().chain(&at_end).for_each(|pulse| pulse.out.set(pulse.left > 0));
        shown.set(match state {
            State::Idle => 0,
            State::Down(clicks) => 2 * clicks as i32 + 1,
            State::Up(clicks) => 2 * clicks as i32,
            State::Ignored => 9,
        });
    });
}
