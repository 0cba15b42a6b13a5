//! The pins of the HAL components that run in IO. MOTION declares the pins and IO implements them,
//! so both read these lists.

pub use kerf_types::hal::PinType;

use crate::iov2::Iov2;
use crate::machine::Machine;
use crate::modbus::{Function, Map};

/// The declaration of a pin that is mirrored between IO and MOTION's HAL.
#[derive(Clone, Debug)]
pub struct RemotePin {
    /// The pin's full name, such as `iocontrol.0.tool-change`.
    pub name: String,
    /// The pin's data type.
    pub kind: PinType,
    /// The component drives the pin. It falls to 0 when IO goes silent.
    pub is_output: bool,
    /// The value of an input until something sets it.
    pub initial: f64,
    /// A one-line description, for the manual and for HAL diagnostics.
    pub about: &'static str,
    /// Another full name that HAL files may use.
    pub alias: Option<String>,
}

/// The `loadusr` name of the component for the e-stop chain, coolant, lube and tool changer.
pub const IOCONTROL: &str = "iocontrol";
/// The `loadusr` name of the component that asks the operator to change a tool.
pub const MANUAL_TOOL_CHANGE: &str = "hal_manualtoolchange";
/// The `loadusr` name of the component for buttons, knobs and lamps.
pub const HALUI: &str = "halui";
/// The `loadusr` name of the component that polls Modbus devices.
pub const MODBUS: &str = "mb2hal";

/// A flag that MOTION sends with the pins: HAL has loaded Modbus maps for IO to fetch. The flags'
/// names hold a blank, so that they cannot clash with a pin's.
pub const HAS_MODBUS: &str = "has modbus";
/// A flag that MOTION sends with the pins: the servo thread has stalled, so the values are stale.
pub const IS_STALLED: &str = "is stalled";
/// A flag that MOTION sends with the pins: HAL has pins of another screen for IO to serve.
pub const HAS_SCREEN: &str = "has screen";
/// A flag that IO sends with the pins: a Modbus device that a job depends on does not answer.
pub const DEVICE_IS_SILENT: &str = "device is silent";

/// The pins of [`IOCONTROL`], [`MANUAL_TOOL_CHANGE`] or [`HALUI`]; `None` for any other name.
pub fn pins(component: &str, machine: &Machine) -> Option<Vec<RemotePin>> {
    let mut list = PinList::default();
    match component {
        IOCONTROL => {
            iocontrol(list.with_prefix("iocontrol.0"));
            if Iov2::read(&machine.ini).is_some() {
                iov2(&mut list);
            }
        }
        MANUAL_TOOL_CHANGE => manual_tool_change(list.with_prefix(MANUAL_TOOL_CHANGE)),
        HALUI => halui(&mut list, machine),
        _ => return None,
    }
    Some(list.pins)
}

/// The pins of a Modbus map. mb2hal 1.0 has no `.bit` suffix, and no `.float` suffix on written
/// registers, so the names without them are aliases.
pub fn modbus_pins(map: &Map) -> Vec<RemotePin> {
    let mut list = PinList::default();
    for transaction in &map.transactions {
        list.with_prefix(&transaction.name)
            .output(U32, "num_errors", "Failures since the last success")
            .output(Bit, "exchange_ok", "The last exchange succeeded");
        for element in &transaction.elements {
            list.with_prefix(element);
            match transaction.function {
                Function::ReadCoils | Function::ReadDiscreteInputs => list
                    .output(Bit, "bit-inv", "The coil or input is off")
                    .output(Bit, "bit", "It is on")
                    .alias_without_suffix(),
                Function::ReadHoldingRegisters | Function::ReadInputRegisters => list
                    .output(S32, "int", "The register, from 0 to 65535")
                    .output(Float, "float", "The same"),
                Function::WriteCoil | Function::WriteCoils => {
                    list.input(Bit, "bit", "Turns the coil on").alias_without_suffix()
                }
                Function::WriteRegister | Function::WriteRegisters => list
                    .input(S32, "int", "Added to `float`")
                    .input(Float, "float", "The value for the register")
                    .alias_without_suffix(),
            };
        }
    }
    list.pins
}

#[derive(Default)]
struct PinList {
    prefix: String,
    pins: Vec<RemotePin>,
}

impl PinList {
    fn with_prefix(&mut self, prefix: impl Into<String>) -> &mut PinList {
        self.prefix = prefix.into();
        self
    }

    /// Adds one pin for each of the blank-separated `names`.
    fn add(
        &mut self,
        kind: PinType,
        is_output: bool,
        names: &str,
        about: &'static str,
    ) -> &mut PinList {
        let pin = |name| RemotePin {
            name: format!("{}.{name}", self.prefix),
            kind,
            is_output,
            initial: 0.0,
            about,
            alias: None,
        };
        self.pins.extend(names.split(' ').map(pin).collect::<Vec<_>>());
        self
    }

    fn input(&mut self, kind: PinType, names: &str, about: &'static str) -> &mut PinList {
        self.add(kind, false, names, about)
    }

    fn output(&mut self, kind: PinType, names: &str, about: &'static str) -> &mut PinList {
        self.add(kind, true, names, about)
    }

    fn buttons(&mut self, names: &str) -> &mut PinList {
        self.input(Bit, names, "Acts on its rising edge")
    }

    fn lamps(&mut self, names: &str) -> &mut PinList {
        self.output(Bit, names, "Shows the state")
    }

    fn alias_without_suffix(&mut self) -> &mut PinList {
        self.pins.last_mut().into_iter().for_each(|pin| pin.alias = Some(self.prefix.clone()));
        self
    }

    fn initial_value(&mut self, value: f64) -> &mut PinList {
        self.pins.last_mut().into_iter().for_each(|pin| pin.initial = value);
        self
    }
}

use PinType::{Bit, Float, S32, U32};

fn iocontrol(list: &mut PinList) {
    list.output(Bit, "user-enable-out", "False during a software e-stop")
        .output(Bit, "user-request-enable", "Pulses when the operator resets the e-stop")
        .input(Bit, "emc-enable-in", "False is an e-stop; the servo thread reads it")
        .output(Bit, "coolant-mist", "Mist is on")
        .output(Bit, "coolant-flood", "Flood is on")
        .output(Bit, "lube", "The lube pump is on, as it is while the machine is")
        .input(Bit, "lube_level", "False when the lube tank is empty")
        .output(Bit, "tool-prepare", "Asks the changer to get a tool ready")
        .input(Bit, "tool-prepared", "The changer has")
        .output(S32, "tool-prep-number", "The number of that tool")
        .output(S32, "tool-prep-pocket", "Its pocket")
        .output(S32, "tool-prep-index", "Its row in the tool table")
        .output(Bit, "tool-change", "Asks the changer to put it in the spindle")
        .input(Bit, "tool-changed", "The changer has")
        .output(S32, "tool-number", "The tool in the spindle")
        .output(S32, "tool-from-pocket", "The pocket that it came from")
        .output(Bit, "pallet-shuttle", "Asks for the pallets to be swapped (M30, M60)")
        .input(Bit, "pallet-shuttled", "They have been; true unless it is wired")
        .initial_value(1.0);
}

fn iov2(list: &mut PinList) {
    list.output(Bit, "emc-abort", "The machine has been stopped")
        .output(S32, "emc-reason", "Why it was stopped")
        .input(Bit, "emc-abort-ack", "The changer has taken note; true unless it is wired")
        .initial_value(1.0)
        .output(Bit, "start-change", "An M6 begins, and has not moved anything yet")
        .input(Bit, "start-change-ack", "The changer is ready for that")
        .input(Bit, "toolchanger-fault", "The changer has a fault")
        .input(S32, "toolchanger-reason", "The number of that fault")
        .output(Bit, "toolchanger-fault-ack", "The fault has been read")
        .output(Bit, "toolchanger-faulted", "There has been a fault, so M6 fails")
        .input(Bit, "toolchanger-clear-fault", "Clears that, once the fault has gone")
        .output(S32, "state", "0 idle, 1 preparing, 2 starting, 3 changing, 4 aborting");
}

fn manual_tool_change(list: &mut PinList) {
    list.input(Bit, "change", "Asks the operator for a tool")
        .input(S32, "number", "The tool to ask for")
        .input(Bit, "change_button", "Confirms, as the screen's button does")
        .output(Bit, "changed", "The operator has confirmed");
}

fn halui(list: &mut PinList, machine: &Machine) {
    list.with_prefix("halui").buttons("abort home-all");
    list.with_prefix("halui.estop").buttons("activate reset").lamps("is-activated");
    list.with_prefix("halui.machine").output(
        Float,
        "units-per-mm",
        "Machine units in a millimetre",
    );
    for group in
        ["machine", "mist", "flood", "lube", "program.block-delete", "program.optional-stop"]
    {
        list.with_prefix(format!("halui.{group}")).buttons("on off").lamps("is-on");
    }
    list.with_prefix("halui.mode")
        .buttons("manual mdi auto joint teleop")
        .lamps("is-manual is-mdi is-auto is-joint is-teleop");
    list.with_prefix("halui.program")
        .buttons("run pause resume step stop")
        .lamps("is-idle is-running is-paused");
    for number in 0..machine.ini.all("HALUI", "MDI_COMMAND").count() {
        list.with_prefix("halui").input(
            Bit,
            &format!("mdi-command-{number:02}"),
            "Runs that [HALUI]MDI_COMMAND",
        );
    }
    list.with_prefix("halui.tool").output(U32, "number", "The tool in the spindle").output(
        Float,
        "diameter",
        "Its diameter",
    );
    for letter in "xyzabcuvw".chars() {
        list.output(Float, &format!("length-offset.{letter}"), "The tool offset in force");
    }
    for number in 0..machine.spindles.len() {
        list.with_prefix(format!("halui.spindle.{number}"))
            .buttons("start stop forward reverse increase decrease brake-on brake-off")
            .lamps("is-on runs-forward runs-backward brake-is-on");
        halui_knob(list.with_prefix(format!("halui.spindle.{number}.override")), 0.1);
    }
    halui_knob(list.with_prefix("halui.feed-override"), 0.1);
    halui_knob(list.with_prefix("halui.rapid-override"), 0.1);
    halui_knob(list.with_prefix("halui.max-velocity"), 0.0);
    halui_joints_and_axes(list, machine);
    list.pins.iter_mut().for_each(|pin| pin.alias = crate::halui_names::old_name(&pin.name));
}

fn halui_knob(list: &mut PinList, scale: f64) {
    list.buttons("increase decrease reset")
        .input(S32, "counts", "A knob's count")
        .input(Bit, "direct-value", "The value is `counts` times `scale`, not changed by it")
        .output(Float, "value", "The present value")
        .input(Bit, "count-enable", "Follow `counts`")
        .initial_value(1.0)
        .input(Float, "scale", "The step for a count or a button")
        .initial_value(scale);
}

fn halui_joints_and_axes(list: &mut PinList, machine: &Machine) {
    let jog = |list: &mut PinList| {
        list.input(Bit, "plus minus", "Jogs while true")
            .input(Bit, "increment-plus increment-minus", "Jogs one step on its rising edge")
            .input(Float, "increment", "The length of that step")
            .input(Float, "analog", "Jogs at this share of `jog-speed`, from -1 to 1");
    };
    for group in ["joint", "axis"] {
        list.with_prefix(format!("halui.{group}"))
            .output(U32, "selected", "The number of the selected one")
            .input(Float, "jog-speed", "In machine units a minute")
            .input(Float, "jog-deadband", "`analog` does nothing below this")
            .initial_value(0.2);
    }
    for joint in
        (0..machine.joints.len()).map(|number| number.to_string()).chain(["selected".to_owned()])
    {
        jog(list.with_prefix(format!("halui.joint.{joint}")));
        list.buttons("home unhome").lamps("is-homed has-fault override-limits on-hard-min-limit on-hard-max-limit on-soft-min-limit on-soft-max-limit");
        if joint != "selected" {
            list.buttons("select").lamps("is-selected");
        }
    }
    jog(list.with_prefix("halui.axis.selected"));
    for letter in "xyzabcuvw".chars() {
        jog(list.with_prefix(format!("halui.axis.{letter}")));
        list.buttons("select")
            .lamps("is-selected")
            .output(Float, "pos-commanded pos-feedback", "In machine coordinates")
            .output(Float, "pos-relative", "In work coordinates");
    }
}
