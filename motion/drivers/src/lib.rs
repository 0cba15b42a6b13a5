//! HAL components that talk to hardware. Each reaches it through a trait, which tests fake.

pub mod hm2;
mod parport;

use kerf_configs::machine::Machine;
use kerf_hal::{Arguments, ComponentBuilder, Hal, Result};
use kerf_types::Diagnostic;

/// A hardware driver that `loadrt` can load.
pub struct Driver {
    /// The name that `loadrt` takes.
    pub name: &'static str,
    /// The description for the component reference.
    pub about: &'static str,
    /// The arguments with which the reference loads the driver to list its pins.
    pub example: &'static str,
    /// Opens the hardware, unless this is a dry run, and adds the pins and functions.
    pub load: fn(&mut ComponentBuilder, &mut Arguments) -> Result<()>,
}

impl Driver {
    /// The entry of [`DRIVERS`] with this name, if there is one.
    pub fn named(name: &str) -> Option<&'static Driver> {
        DRIVERS.iter().find(|driver| driver.name == name)
    }
}

/// All drivers that are built in.
pub static DRIVERS: &[Driver] = &[
    Driver {
        name: "hal_parport",
        about: "Up to eight parallel ports. `cfg` has, for each, Linux's number for it or its \
                address, and then a mode: `out` (the default) or `epp` for outputs on pins 1 to 9, \
                14, 16 and 17; `in` to make 2 to 9 inputs; `x` to make 1, 14, 16 and 17 inputs, \
                which only a port with open collectors survives. Pins 10 to 13 and 15 are always \
                inputs. A port that Linux knows is used through `/dev/parportN`, and any other \
                through `/dev/port`, which needs root. So do the modes `x` and `epp`. A mode that \
                the port cannot have is an error at the start, and a failed access is an e-stop.",
        example: "cfg=0x378",
        load: |builder, arguments| parport::load(builder, arguments, &parport::open),
    },
    Driver {
        name: "probe_parport",
        about: "Accepted, and does nothing: Linux sets up plug-and-play ports itself.",
        example: "",
        load: |_, _| Ok(()),
    },
    Driver {
        name: "hostmot2",
        about: "Accepted, and does nothing: `hm2_eth` makes the pins.",
        example: "",
        load: hm2::load_hostmot2,
    },
    Driver {
        name: "hm2_eth",
        about: "Mesa's Ethernet boards, such as the 7i92, 7i96 and 7i96S; see [Mesa boards](boards.md). \
                `board_ip` and `config` have one item for each board, with commas between them. The \
                firmware decides which of these pins there are.",
        example: "board_ip=10.10.10.10 config=\"num_stepgens=1 num_encoders=1 num_pwmgens=1 \
                  num_inms=1 num_inmuxs=0 num_ssrs=1 num_outms=1\"",
        load: |builder, arguments| hm2::load(builder, arguments, &hm2::connect),
    },
];

/// Looks for mistakes in how a wired machine uses its drivers. A mistake that prevents running is
/// an error, and the others are returned as warnings.
pub fn review(hal: &Hal, machine: &Machine) -> Result<Vec<Diagnostic>> {
    hm2::review(hal, machine)
}
