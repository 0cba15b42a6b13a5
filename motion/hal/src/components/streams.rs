use std::sync::{Arc, Mutex};

use super::common::{EdgeDetector, numbered};
use crate::component::Component;
use crate::stream_program::{End, Queue};
use crate::{Arguments, ComponentBuilder, Kind, Result, UntypedPin, fail};

pub const COMPONENTS: &[Component] = &[
    Component::custom(
        "streamer",
        "Plays rows from `loadusr halstreamer` onto pins. Each item of `cfg` makes a queue, with a \
         letter for each column's type (`b`, `f`, `s` or `u`); `depth` is its length in rows.",
        "cfg=fb depth=1000",
        |builder, arguments| load("streamer", streamer, builder, arguments),
    ),
    Component::custom(
        "sampler",
        "Records pins for `loadusr halsampler`. The arguments are those of `streamer`.",
        "cfg=fb depth=1000",
        |builder, arguments| load("sampler", sampler, builder, arguments),
    ),
];

const MAX_QUEUES: usize = 8;
const MAX_COLUMNS: usize = 32;

type Build = fn(&mut ComponentBuilder, &[Kind], usize) -> End;

fn load(
    prefix: &str,
    build: Build,
    builder: &mut ComponentBuilder,
    arguments: &mut Arguments,
) -> Result<()> {
    let (layouts, depths) = (arguments.list("cfg"), arguments.channels("depth", 1..=1_000_000)?);
    if layouts.len() != depths.len() || depths.len() > MAX_QUEUES {
        return fail(format!("cfg and depth need an item each for up to {MAX_QUEUES} queues"));
    }
    for (number, (layout, depth)) in layouts.iter().zip(depths).enumerate() {
        let columns: Option<Vec<Kind>> = layout.chars().map(Kind::from_letter).collect();
        let Some(columns) = columns.filter(|columns| columns.len() <= MAX_COLUMNS) else {
            return fail(format!(
                "`{layout}` is not up to {MAX_COLUMNS} of the letters b, f, s and u"
            ));
        };
        let name = format!("{prefix}.{number}");
        let end = Arc::new(Mutex::new(build(&mut builder.named(&name), &columns, depth)));
        builder.hal.queues.entry(name).or_insert((Queue { columns, end }, builder.hal.loading));
    }
    Ok(())
}

fn column_pins(
    builder: &mut ComponentBuilder,
    columns: &[Kind],
    is_output: bool,
) -> Vec<UntypedPin> {
    numbered(columns.len(), |n| {
        builder.untyped_pin(&format!("pin.{n}"), columns[n], is_output, "A column")
    })
}

fn streamer(builder: &mut ComponentBuilder, columns: &[Kind], depth: usize) -> End {
    let (outer, mut queue) = rtrb::RingBuffer::new(depth * columns.len());
    let pins = column_pins(builder, columns, true);
    let enable = builder.input("enable", "Take rows").initially(true);
    let clock = builder.input::<bool>("clock", "Takes a row, as `clock-mode` says");
    let mode = builder.input::<i32>(
        "clock-mode",
        "0 in every period; on an edge that 1 falls, 2 rises, 3 does either",
    );
    let waiting = builder.output("curr-depth", "Rows in the queue");
    let empty = builder.output("empty", "There are none").initially(true);
    let underruns = builder.io::<i32>("underruns", "How often a row was due and missing");
    let mut change = EdgeDetector::default();
    builder.update(move |_| {
        let rows = queue.slots() / pins.len();
        waiting.set(rows as i32);
        empty.set(rows == 0);
        let is_due = matches!(
            (mode.get(), change.to(clock.get())),
            (0, _) | (1, Some(false)) | (2, Some(true)) | (3, Some(_))
        );
        match rows {
            _ if !(is_due && enable.get()) => {}
            0 => underruns.set(underruns.get().wrapping_add(1)),
            _ => pins.iter().for_each(|pin| pin.set(queue.pop().unwrap_or_default())),
        }
    });
    End::Streamer(outer)
}

fn sampler(builder: &mut ComponentBuilder, columns: &[Kind], depth: usize) -> End {
    let width = columns.len() + 1;
    let (mut queue, outer) = rtrb::RingBuffer::new(depth * width);
    let pins = column_pins(builder, columns, false);
    let enable = builder.input("enable", "Record").initially(true);
    let waiting = builder.output("curr-depth", "Rows in the queue");
    let full = builder.output("full", "There is no room, and new rows are lost");
    let overruns = builder.io::<i32>("overruns", "How many were lost");
    let number = builder.io::<i32>("sample-num", "The number of the next row");
    builder.update(move |_| {
        if enable.get() {
            if queue.slots() < width {
                overruns.set(overruns.get().wrapping_add(1));
            } else {
                let row =
                    std::iter::once(number.get().into()).chain(pins.iter().map(UntypedPin::get));
                row.for_each(|value| queue.push(value).unwrap_or_default());
            }
            number.set(number.get().wrapping_add(1));
        }
        waiting.set((depth - queue.slots() / width) as i32);
        full.set(queue.slots() < width);
    });
    End::Sampler(outer)
}
