use super::common::numbered;
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Pin, Result, fail};

pub const COMPONENTS: &[Component] = &[
    Component::custom(
        "matrix_kb",
        "Gives each key of a keypad a pin. Each item of `config` is rows, `x` and columns. With an \
         `s` it scans the keypad itself, and without one it takes the key codes of a Mesa 7I73.",
        "config=2x2s",
        load,
    ),
    Component::simple("sim_matrix_kb", "Makes a keypad's codes from 8 × 8 buttons.", simulate),
];

/// A key code is a key's number plus an event. The events are multiples of this number, or of a
/// higher power of two if the keypad has higher key numbers.
const EVENT_UNIT: u32 = 0x40;
const NO_CHANGE: u32 = 1;
const RELEASED: u32 = 2;
const PRESSED: u32 = 3;
/// The whole key code that says that no key is down.
const ALL_UP: u32 = 0;

struct Keypad {
    /// The keys, row by row.
    keys: Vec<Pin<bool>>,
    rows: usize,
    columns: usize,
    rollover: Pin<u32>,
}

impl Keypad {
    /// The difference between the numbers of a key and of the one below it.
    fn row_step(&self) -> usize {
        self.columns.next_power_of_two().max(2)
    }

    fn event_unit(&self) -> u32 {
        ((self.rows * self.row_step()) as u32).next_power_of_two().max(EVENT_UNIT)
    }

    fn set(&self, row: usize, column: usize, is_down: bool) {
        if row >= self.rows || column >= self.columns {
            return;
        }
        // With too many keys down, a matrix without diodes shows keys that nobody presses.
        let held = self.keys.iter().filter(|key| key.get()).count();
        if !is_down || held < self.rollover.get() as usize {
            self.keys[row * self.columns + column].set(is_down);
        }
    }
}

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    let items = arguments.list("config");
    if items.is_empty() {
        return fail("matrix_kb needs a config, such as 4x4s");
    }
    for (name, item) in arguments.exactly("matrix_kb", items.len())?.into_iter().zip(items) {
        let text = item.to_ascii_lowercase();
        let size = text.replace('s', "");
        let sides = size.split_once('x').map(|(a, b)| (a.parse::<usize>(), b.parse::<usize>()));
        let Some((Ok(rows @ 1..=32), Ok(columns @ 1..=32))) = sides else {
            return fail(format!("`{item}` is not like 4x8 or 4x8s, with numbers from 1 to 32"));
        };
        let builder = &mut builder.named(name);
        let keys = numbered(rows * columns, |n| {
            let name = format!("key.r{:x}c{:x}", n / columns, n % columns);
            builder.output::<bool>(&name, "The key in that row and column is down")
        });
        let rollover =
            builder.rw_param::<u32>("key_rollover", "The most keys that can be down").initially(2);
        let keypad = Keypad { keys, rows, columns, rollover };
        if text.contains('s') { scan(builder, keypad) } else { decode(builder, keypad) }
    }
    Ok(())
}

fn decode(builder: &mut ComponentBuilder, keypad: Keypad) {
    let keycode = builder.input::<u32>("keycode", "The last key event");
    builder.update(move |_| {
        let (code, unit, step) = (keycode.get(), keypad.event_unit(), keypad.row_step());
        let (event, number) = (code / unit, (code % unit) as usize);
        if code == ALL_UP {
            keypad.keys.iter().for_each(|key| key.set(false));
        } else if event == PRESSED || event == RELEASED {
            keypad.set(number / step, number % step, event == PRESSED);
        }
    });
}

fn scan(builder: &mut ComponentBuilder, keypad: Keypad) {
    let drives = numbered(keypad.rows, |n| {
        builder.output::<bool>(&format!("row-{n:02}-out"), "Drives a row")
    });
    let senses = numbered(keypad.columns, |n| {
        builder.input::<bool>(&format!("col-{n:02}-in"), "Reads a column")
    });
    let active_low = builder
        .rw_param::<bool>("negative-logic", "The rows and the columns are active when low")
        .initially(true);
    let keycode = builder.output::<u32>("keycode", "The last key event");
    // A level counts when two scans in a row agree on it. Each key has its last level, and the one
    // that counts.
    let mut levels = vec![(false, false); keypad.keys.len()];
    let mut row: usize = 0;
    builder.update(move |_| {
        let (is_inverted, unit) = (active_low.get(), keypad.event_unit());
        let mut code = NO_CHANGE * unit;
        for (column, sense) in senses.iter().enumerate() {
            let is_down = sense.get() != is_inverted;
            let (last, accepted) = &mut levels[row * keypad.columns + column];
            if std::mem::replace(last, is_down) == is_down && *accepted != is_down {
                *accepted = is_down;
                keypad.set(row, column, is_down);
                let event = if is_down { PRESSED } else { RELEASED };
                code = event * unit + (row * keypad.row_step() + column) as u32;
            }
        }
        keycode.set(code);
        row = (row + 1) % keypad.rows;
        for (number, drive) in drives.iter().enumerate() {
            drive.set((number == row) != is_inverted);
        }
    });
}

fn simulate(builder: &mut ComponentBuilder) {
    let buttons = numbered(64, |n| {
        builder.input::<bool>(&format!("button.c{:02}.r{:02}", n % 8, n / 8), "A key")
    });
    let out = builder.output::<u32>("out", "The key code, with one change in each period");
    let mut reported = [false; 64];
    builder.update(move |_| {
        let changed = buttons.iter().zip(&reported).position(|(key, was)| key.get() != *was);
        out.set(match changed {
            Some(number) => {
                reported[number] = !reported[number];
                let event = if reported[number] { PRESSED } else { RELEASED };
                event * EVENT_UNIT + number as u32
            }
            None if reported.contains(&true) => NO_CHANGE * EVENT_UNIT,
            None => ALL_UP,
        });
    });
}
