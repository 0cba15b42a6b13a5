//! HAL components that talk to hardware. Each reaches it through a trait, which tests fake.

mod parport;

use kerf_hal::{Arguments, Part, Result};

pub struct Driver {
    pub name: &'static str,
    /// For the reference, with the arguments that it shows.
    pub about: &'static str,
    pub example: &'static str,
    pub load: fn(&mut Part, &mut Arguments) -> Result<()>,
}

pub static DRIVERS: &[Driver] = &[
    Driver {
        name: "hal_parport",
        about: "Up to eight parallel ports. `cfg` has, for each, Linux's number for it or its \
                address, and then a mode: `out` (the default) or `epp` for outputs on pins 1 to 9, \
                14, 16 and 17; `in` to make 2 to 9 inputs; `x` to make 1, 14, 16 and 17 inputs, \
                which only a port with open collectors survives. Pins 10 to 13 and 15 are always \
                inputs. A port that Linux knows is used through `/dev/parportN`, and any other \
                through `/dev/port`, which needs root.",
        example: "cfg=0x378",
        load: |part, arguments| parport::load(part, arguments, &parport::linux::open),
    },
    Driver {
        name: "probe_parport",
        about: "Accepted, and does nothing: Linux sets up plug-and-play ports itself.",
        example: "",
        load: |_, _| Ok(()),
    },
];

pub fn named(name: &str) -> Option<&'static Driver> {
    DRIVERS.iter().find(|driver| driver.name == name)
}
