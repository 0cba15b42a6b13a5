//! The key bindings. They match those of AXIS and keystick where those have one.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use kerf_nml::Overview;
use kerf_nml::messages::{JOG_LEASE, MachineState, TaskCommand, TouchTarget};
use kerf_types::{Axis, Turning};
use ratatui::crossterm::event::{Event, KeyCode, KeyEvent, KeyEventKind, KeyModifiers};

use super::field::{Field, Purpose};
use super::jogging::{Jogging, moves_joints};
use crate::history::History;

/// A key that is pressed again within this time switches nothing on. The time is longer than any
/// keyboard's repeat delay, so holding F1 does not reset the e-stop.
const DEBOUNCE: Duration = Duration::from_secs(1);

/// Keys are ignored for this long after Esc, because a slow link can split a cursor key's sequence
/// into Esc and letters.
const AFTER_ESCAPE: Duration = Duration::from_millis(300);

/// A key that has been queued for this long, behind a stalled terminal, can only stop the machine.
const STALE: Duration = Duration::from_millis(500);

pub(super) const HELP: [(&str, &str); 19] = [
    ("F1  F2  Esc", "E-stop or reset; on or off; abort"),
    ("←→ ↑↓ PgUp/Dn [ ]", "Jog the first four axes"),
    ("x y z a b c u v w", "Select an axis; Tab selects the next"),
    ("-  =", "Jog the selected axis"),
    ("i  ,  .", "Next jog step or held jogs; slower; faster"),
    ("h  Home", "Home all; home the selected axis"),
    ("End", "Touch the selected axis off"),
    ("l", "Override the limit switches"),
    ("m  F5", "Type MDI lines; Enter on an empty line ends that"),
    ("o", "Open a file of this computer"),
    ("r  p  s  t", "Run; pause; resume; step"),
    ("/  M", "Block delete; optional stop"),
    ("` 1-9 0  <  >", "Feed override 0, 10 to 90, 100 %; less; more"),
    ("F7  F8", "Mist; flood"),
    ("F9  F10", "Spindle forward; reverse; either stops it"),
    ("F11  F12", "Spindle slower; faster"),
    ("Enter", "The tool has been changed"),
    ("k", "Take control"),
    ("?  q", "This help; leave, and the machine goes on"),
];

pub(super) enum Action {
    Send(TaskCommand),
    Load(PathBuf),
    Quit,
}

pub(super) struct Keyboard {
    pub jogging: Jogging,
    pub field: Option<Field>,
    pub shows_help: bool,
    history: History,
    last: Option<(KeyCode, Instant)>,
    escaped: Option<Instant>,
}

impl Keyboard {
    pub fn new(history: History) -> Keyboard {
        Keyboard {
            jogging: Jogging::default(),
            field: None,
            shows_help: false,
            history,
            last: None,
            escaped: None,
        }
    }

    pub fn take(&mut self, event: Event, received: Instant, overview: &Overview) -> Option<Action> {
        match event {
            Event::Key(key) if key.kind != KeyEventKind::Release => {
                return self.key(key, received, overview);
            }
            Event::Paste(text) => self.field.as_mut()?.paste(&text),
            _ => {}
        }
        None
    }

    fn key(&mut self, key: KeyEvent, received: Instant, overview: &Overview) -> Option<Action> {
        let last = self.last.replace((key.code, received)).filter(|(code, _)| *code == key.code);
        let within = |time: Duration| last.is_some_and(|(_, then)| received - then < time);
        let (bounces, repeats) = (within(DEBOUNCE), within(Duration::from_secs_f64(JOG_LEASE)));
        let is_plain = (key.modifiers - KeyModifiers::SHIFT).is_empty();
        let is_interrupt = key.code == KeyCode::Char('c') && key.modifiers == KeyModifiers::CONTROL;
        let command = match (key.code, overview.state) {
            (code, _) if code == KeyCode::Esc || is_interrupt => {
                (self.field, self.shows_help, self.escaped) = (None, false, Some(received));
                TaskCommand::Abort
            }
            (KeyCode::F(1), MachineState::Estop)
                if overview.ready && !bounces && received.elapsed() < STALE =>
            {
                TaskCommand::ResetEstop
            }
            (KeyCode::F(1), MachineState::Estop) if overview.ready => return None,
            (KeyCode::F(1), _) => TaskCommand::Estop,
            _ if !is_plain || received.elapsed() > STALE => return None,
            _ if self.escaped.is_some_and(|then| received - then < AFTER_ESCAPE) => return None,
            (KeyCode::F(number @ (2 | 7..=10)), _) if bounces => {
                self.function_key(number, overview).filter(switches_off)?
            }
            (KeyCode::F(number), _) => self.function_key(number, overview)?,
            (code, _) if self.field.is_some() => return self.type_in(code, overview),
            (KeyCode::Char('q'), _) => return Some(Action::Quit),
            (code, _) => match self.jog_key(code, overview) {
                Some((index, sign)) => self.jogging.jog(overview, index, sign, repeats)?,
                None => {
                    self.plain_key(code, overview).filter(|_| !repeats || is_repeatable(code))?
                }
            },
        };
        Some(Action::Send(command))
    }

    fn function_key(&mut self, number: u8, overview: &Overview) -> Option<TaskCommand> {
        let (spindle, machine) = (overview.spindle, &overview.machine);
        let turn = |turning, rpm| TaskCommand::Spindle { spindle: 0, turning, rpm };
        let s_word = overview.modes.as_ref().map_or(0.0, |modes| modes.speed);
        let first_rpm = (s_word <= 0.0).then_some(machine.spindle_speed);
        Some(match number {
            2 if overview.state == MachineState::On => TaskCommand::Off,
            2 => TaskCommand::On,
            3 | 5 => {
                self.field = (number == 5).then(|| Field::new(Purpose::Mdi));
                return None;
            }
            7 => TaskCommand::Mist { on: !overview.io.mist },
            8 => TaskCommand::Flood { on: !overview.io.flood },
            9 | 10 if spindle.on => turn(Turning::Stopped, None),
            9 => turn(Turning::Clockwise, first_rpm),
            10 => turn(Turning::Anticlockwise, first_rpm),
            11 if spindle.on => {
                turn(spindle.turning, Some((spindle.set_rpm? - machine.spindle_increment).max(0.0)))
            }
            12 if spindle.on => {
                turn(spindle.turning, Some(spindle.set_rpm? + machine.spindle_increment))
            }
            _ => return None,
        })
    }

    /// The index of the axis or joint that a key jogs, and the direction. On a lathe, the arrow
    /// keys match the direction in which the tool moves.
    fn jog_key(&self, code: KeyCode, overview: &Overview) -> Option<(usize, f64)> {
        let (pair, sign) = match code {
            KeyCode::Char('-') => return Some((self.jogging.selected, -1.0)),
            KeyCode::Char('=' | '+') => return Some((self.jogging.selected, 1.0)),
            KeyCode::Left => (0, -1.0),
            KeyCode::Right => (0, 1.0),
            KeyCode::Down => (1, -1.0),
            KeyCode::Up => (1, 1.0),
            KeyCode::PageDown => (2, -1.0),
            KeyCode::PageUp => (2, 1.0),
            KeyCode::Char('[') => (3, -1.0),
            KeyCode::Char(']') => (3, 1.0),
            _ => return None,
        };
        let machine = &overview.machine;
        let index_of = |axis| machine.axes.iter().position(|&own| own == axis);
        match pair {
            _ if moves_joints(overview) => Some((pair, sign)),
            0 if machine.lathe => Some((index_of(Axis::Z)?, sign)),
            1 if machine.lathe => {
                Some((index_of(Axis::X)?, if machine.back_tool { sign } else { -sign }))
            }
            2 if machine.lathe => Some((index_of(Axis::Y)?, sign)),
            0..3 => Some((index_of(Axis::ALL[pair])?, sign)),
            _ => Some((machine.axes.iter().position(|&axis| axis > Axis::Z)?, sign)),
        }
    }

    fn plain_key(&mut self, code: KeyCode, overview: &Overview) -> Option<TaskCommand> {
        let (selected, feed) = (self.jogging.selected, overview.overrides.feed);
        let axis = overview.machine.axes.get(selected).copied().filter(|_| !moves_joints(overview));
        let tenths = |tenths: f64| TaskCommand::FeedOverride {
            factor: (tenths.round() / 10.0).min(overview.machine.max_feed_override).max(0.0),
        };
        Some(match code {
            KeyCode::Char('h') => TaskCommand::Home { joint: None },
            KeyCode::Home => {
                let own =
                    overview.joints.iter().position(|joint| axis.is_some() && joint.axis == axis);
                TaskCommand::Home { joint: Some(own.unwrap_or(selected) as u8) }
            }
            KeyCode::Char('l') => TaskCommand::OverrideLimits,
            KeyCode::Char('r') => TaskCommand::Run,
            KeyCode::Char('p') => TaskCommand::Pause,
            KeyCode::Char('s') => TaskCommand::Resume,
            KeyCode::Char('t') => TaskCommand::Step,
            KeyCode::Char('/') => TaskCommand::BlockDelete { on: !overview.block_delete },
            KeyCode::Char('M') => TaskCommand::OptionalStop { on: !overview.optional_stop },
            KeyCode::Char('k') => TaskCommand::TakeControl,
            KeyCode::Char('`') => tenths(0.0),
            KeyCode::Char('0') => tenths(10.0),
            KeyCode::Char(digit @ '1'..='9') => tenths(digit.to_digit(10)?.into()),
            KeyCode::Char('<') => tenths(feed * 10.0 - 1.0),
            KeyCode::Char('>') => tenths(feed * 10.0 + 1.0),
            KeyCode::Enter if overview.io.awaited_tool.is_some() => TaskCommand::ConfirmToolChange,
            _ => return self.screen_key(code, axis, overview).and(None),
        })
    }

    /// Handles the keys that change only the screen, and send no command.
    fn screen_key(&mut self, code: KeyCode, axis: Option<Axis>, overview: &Overview) -> Option<()> {
        let axes = &overview.machine.axes;
        let count = if moves_joints(overview) { overview.joints.len() } else { axes.len() };
        match code {
            KeyCode::Char('?') => self.shows_help = !self.shows_help,
            KeyCode::Char('m') => self.field = Some(Field::new(Purpose::Mdi)),
            KeyCode::Char('o') => self.field = Some(Field::new(Purpose::Open)),
            KeyCode::End => self.field = Some(Field::new(Purpose::TouchOff(axis?))),
            KeyCode::Char('i') => self.jogging.next_increment(overview),
            KeyCode::Char(',' | '.') => {
                self.jogging.change_speed(overview, code == KeyCode::Char('.'))
            }
            KeyCode::Tab => {
                self.jogging.selected = (self.jogging.selected + 1).checked_rem(count)?
            }
            KeyCode::Char(letter) => {
                self.jogging.selected =
                    axes.iter().position(|&own| Some(own) == Axis::from_letter(letter))?;
            }
            _ => {}
        }
        Some(())
    }

    fn type_in(&mut self, code: KeyCode, overview: &Overview) -> Option<Action> {
        if code != KeyCode::Enter {
            self.field.as_mut()?.edit(code, &self.history.lines);
            return None;
        }
        let field = self.field.take()?;
        let (text, modes) = (field.text(), overview.modes.as_ref());
        Some(match field.purpose {
            Purpose::Mdi if text.is_empty() && overview.io.awaited_tool.is_some() => {
                self.field = Some(field);
                Action::Send(TaskCommand::ConfirmToolChange)
            }
            _ if text.is_empty() => return None,
            Purpose::Mdi => {
                self.history.add(&text);
                self.field = Some(Field::new(Purpose::Mdi));
                Action::Send(TaskCommand::Mdi { line: text })
            }
            Purpose::Open => {
                Action::Load(match text.strip_prefix("~/").zip(std::env::home_dir()) {
                    Some((rest, home)) => home.join(rest),
                    None => text.into(),
                })
            }
            Purpose::TouchOff(axis) => Action::Send(TaskCommand::TouchOff {
                axis,
                value: text,
                units: modes.map_or(overview.machine.units, |modes| modes.units),
                diameter: axis == Axis::X && modes.is_some_and(|modes| modes.diameter_mode),
                target: TouchTarget::WorkSystem(0),
            }),
        })
    }
}

/// Whether a key acts on every repeat, so that holding it keeps changing a value.
fn is_repeatable(code: KeyCode) -> bool {
    matches!(code, KeyCode::Char('<' | '>'))
}

fn switches_off(command: &TaskCommand) -> bool {
    use TaskCommand::{Flood, Mist, Off, Spindle};
    matches!(
        command,
        Off | Mist { on: false } | Flood { on: false } | Spindle { turning: Turning::Stopped, .. }
    )
}
