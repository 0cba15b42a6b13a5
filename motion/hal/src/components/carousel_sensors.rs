//! How `carousel` learns which pocket is at the change position.

use super::common::{EdgeDetector, bits_value, numbered};
use crate::{ComponentBuilder, Pin, Result, fail};

/// The mark for the alignment reaches this many counts to each side of a pocket's centre.
const MARK_COUNTS: f64 = 2.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Encoding {
    Gray,
    Binary,
    Bcd,
    /// Each pocket has a sensor of its own.
    Single,
    /// Sensor 0 is the index, and sensor 1 gives a pulse at each pocket.
    Index,
    /// Sensor 0 is the index, and sensor 1 changes at each pocket.
    Edge,
    /// Sensor 0 is the index, and an encoder or a step generator gives counts.
    Counts,
}

impl Encoding {
    pub fn parse(name: &str) -> Result<Encoding> {
        match name {
            "gray" => Ok(Encoding::Gray),
            "binary" => Ok(Encoding::Binary),
            "bcd" => Ok(Encoding::Bcd),
            "single" => Ok(Encoding::Single),
            "index" => Ok(Encoding::Index),
            "edge" => Ok(Encoding::Edge),
            "counts" => Ok(Encoding::Counts),
            _ => fail(format!(
                "`{name}` is not an encoding: use gray, binary, bcd, single, index, edge or counts"
            )),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Layout {
    pub encoding: Encoding,
    pub pockets: i64,
    pub sensors: usize,
    pub odd_parity: bool,
}

pub struct Sensors {
    pub homed: Pin<bool>,
    layout: Layout,
    sense: Vec<Pin<bool>>,
    strobe: Pin<bool>,
    parity: Pin<bool>,
    counts: Pin<i32>,
    scale: Pin<i32>,
    width: Pin<i32>,
    home_offset: Pin<i32>,
    index_enable: Pin<bool>,
    parity_error: Pin<bool>,
    position: Pin<i32>,
    base_counts: Pin<i32>,
    /// The number of pockets from home to the last one that was seen, without wrapping around.
    pockets_from_home: i64,
    pulse: EdgeDetector,
    index: EdgeDetector,
}

impl Sensors {
    pub fn new(builder: &mut ComponentBuilder, layout: Layout) -> Sensors {
        builder.ro_param::<i32>("counts-offset", "Always 0");
        let sense = numbered(layout.sensors, |n| {
            builder.input::<bool>(
                &format!("sense-{n}"),
                "A position sensor. Where there is an index, it is 0, and the pocket sensor is 1",
            )
        });
        Sensors {
            homed: builder.output("homed", "The index has been found"),
            layout,
            sense,
            strobe: builder.input::<bool>("strobe", "The sensors' code is valid").initially(true),
            parity: builder.input("parity", "The code's parity bit"),
            counts: builder.input("counts", "The raw counts of an encoder or a step generator"),
            scale: builder.input::<i32>("scale", "Counts from pocket to pocket").initially(100),
            width: builder.input::<i32>("width", "A pocket's whole width in counts").initially(10),
            home_offset: builder.input("home-offset", "Counts from pocket 1 to the index"),
            index_enable: builder.io("index-enable", "For homing to an encoder's index"),
            parity_error: builder.output("parity-error", "The code has the wrong parity"),
            position: builder.output("current-position", "The pocket that the sensors show"),
            base_counts: builder.ro_param("base-counts", "The counts at pocket 1"),
            pockets_from_home: 0,
            pulse: EdgeDetector::default(),
            index: EdgeDetector::default(),
        }
    }

    pub fn position(&self) -> i64 {
        i64::from(self.position.get())
    }

    /// The counts from one pocket to the next.
    pub fn pitch(&self) -> f64 {
        f64::from(self.scale.get())
    }

    fn sensor(&self, number: usize) -> bool {
        self.sense.get(number).is_some_and(Pin::get)
    }

    fn wrapped(&self, pocket: i64) -> i64 {
        (pocket - 1).rem_euclid(self.layout.pockets) + 1
    }

    /// The nearest pocket's number from home, and the distance from its centre in counts.
    fn nearest_pocket(&self) -> Option<(i64, f64)> {
        let counts = f64::from(self.counts.get().wrapping_sub(self.base_counts.get()));
        let nearest = (counts / self.pitch()).round();
        let distance = (counts - nearest * self.pitch()).abs();
        (self.homed.get() && nearest.is_finite()).then_some((nearest as i64, distance))
    }

    /// Updates the position. A pulse of the pocket sensor adds `direction` to it.
    pub fn read(&mut self, direction: i64) {
        let code = bits_value(&self.sense) as u32;
        let level = self.sensor(1);
        let edge = self.pulse.to(level);
        let encoding = self.layout.encoding;
        let pocket = match encoding {
            // Code 0 is the last pocket, so that n sensors serve 2ⁿ pockets.
            Encoding::Gray if code == 0 => self.layout.pockets,
            Encoding::Gray => i64::from((0..32u32).fold(0u32, |sum, shift| sum ^ (code >> shift))),
            Encoding::Binary => i64::from(code),
            Encoding::Bcd => (0..8u32)
                .rev()
                .fold(0i64, |sum, digit| sum * 10 + i64::from((code >> (4 * digit)) & 15)),
            Encoding::Single => i64::from(u32::BITS - code.leading_zeros()),
            Encoding::Index | Encoding::Edge => {
                let is_pocket =
                    edge == Some(true) || (edge.is_some() && encoding == Encoding::Edge);
                match is_pocket && direction != 0 && self.homed.get() {
                    true => self.wrapped(self.position() + direction),
                    false => self.position(),
                }
            }
            Encoding::Counts => match self.nearest_pocket() {
                Some((nearest, distance)) if distance <= f64::from(self.width.get() / 2) => {
                    self.pockets_from_home = nearest;
                    self.wrapped(nearest + 1)
                }
                _ => self.position(),
            },
        };
        if self.strobe.get() {
            let is_coded = matches!(encoding, Encoding::Gray | Encoding::Binary | Encoding::Bcd);
            let is_odd = (is_coded && code.count_ones() & 1 == 1) != self.parity.get();
            self.position.set(pocket as i32);
            self.parity_error.set(is_odd != self.layout.odd_parity);
        }
    }

    /// Whether there is a mark at each pocket to align to. An edge has no width, so it is none.
    pub fn has_mark(&self) -> bool {
        self.layout.encoding != Encoding::Edge
    }

    pub fn is_on_mark(&self) -> bool {
        match self.layout.encoding {
            Encoding::Gray | Encoding::Binary | Encoding::Bcd => self.strobe.get(),
            Encoding::Single => self.sense.iter().any(Pin::get),
            Encoding::Index | Encoding::Edge => self.sensor(1),
            Encoding::Counts => self.nearest_pocket().is_some_and(|(_, off)| off <= MARK_COUNTS),
        }
    }

    pub fn needs_homing(&self) -> bool {
        matches!(self.layout.encoding, Encoding::Index | Encoding::Edge | Encoding::Counts)
            && !self.homed.get()
    }

    /// Only a rising edge counts as the index, so a carousel that starts on it makes a whole turn.
    pub fn arm_index(&mut self) {
        self.index = EdgeDetector::HIGH;
        self.index_enable.set(true);
    }

    /// If the carousel is at the index, makes that pocket 1 and returns the pocket's counts.
    pub fn find_index(&mut self) -> Option<f64> {
        let level = self.sensor(0) && (self.layout.encoding == Encoding::Counts || self.sensor(1));
        if !self.index.rose(level) && self.index_enable.get() {
            return None;
        }
        self.homed.set(true);
        self.position.set(1);
        self.pockets_from_home = 0;
        self.base_counts.set(self.counts.get().wrapping_sub(self.home_offset.get()));
        Some(f64::from(self.base_counts.get()))
    }

    /// The counts at the centre of the current pocket, if the carousel has counts.
    pub fn pocket_counts(&self) -> Option<f64> {
        let from_home = self.pockets_from_home as f64 * self.pitch();
        (self.layout.encoding == Encoding::Counts)
            .then_some(f64::from(self.base_counts.get()) + from_home)
    }

    /// Notes that a move was stopped. Returns the present counts, if the carousel has counts.
    ///
    /// After a stop between two pockets, the position is still that of the last one. A move the
    /// other way would count its pulse again and bring the wrong tool. So the next move homes.
    pub fn interrupt(&self, was_turning: bool) -> Option<f64> {
        if was_turning {
            self.homed.set(false);
        }
        (self.layout.encoding == Encoding::Counts).then_some(f64::from(self.counts.get()))
    }
}
