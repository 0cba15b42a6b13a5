use super::common::numbered;
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Pin, Result};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "gantry",
    "Drives several motors as one joint, and squares them when it homes: each stops at its own \
     switch until all are there. Its personality is the number of motors.",
    "count=1 personality=2",
    load,
)];

#[derive(Clone)]
struct Motor {
    feedback: Pin<f64>,
    switch: Pin<bool>,
    command: Pin<f64>,
    offset: Pin<f64>,
}

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    for (name, count) in arguments.personalities("gantry", 1..=7)? {
        build(&mut builder.named(name), count);
    }
    Ok(())
}

fn build(builder: &mut ComponentBuilder, count: usize) {
    let motors = numbered(count, |n| {
        let builder = &mut builder.within(&format!("joint.{n:02}"));
        Motor {
            feedback: builder.input("pos-fb", "The motor's feedback"),
            switch: builder.input("home", "Its home switch"),
            command: builder.output("pos-cmd", "Its commanded position"),
            offset: builder.output("offset", "How far it has been held back"),
        }
    });
    let command = builder.input::<f64>("position-cmd", "The joint's commanded position");
    let search = builder.input::<f64>("search-vel", "`HOME_SEARCH_VEL`, for its sign");
    let feedback = builder.output::<f64>("position-fb", "The joint's feedback");
    let home = builder.output::<bool>("home", "On when all switches are, and off when none is");
    let limit = builder.output::<bool>("limit", "Any switch is on");

    let (read_motors, all_home) = (motors.clone(), home.clone());
    let mut leader: usize = 0;
    builder.function("read", "Combines the switches and the feedback", move |_| {
        let free = read_motors.iter().position(|motor| !motor.switch.get());
        let any = read_motors.iter().any(|motor| motor.switch.get());
        all_home.set(free.is_none() || (any && all_home.get()));
        limit.set(any);
        // The feedback must come from a motor that still moves, or there is a following error.
        if !all_home.get() && read_motors[leader].switch.get() {
            leader = free.unwrap_or(leader);
        }
        let motor = &read_motors[leader];
        feedback.set(motor.feedback.get() + motor.offset.get());
    });

    let mut last_command = 0.0_f64;
    builder.function("write", "Commands the motors", move |_| {
        let command = command.get();
        let travel = command - std::mem::replace(&mut last_command, command);
        let is_searching = travel.is_finite() && travel * search.get() > 0.0 && !home.get();
        for motor in &motors {
            if is_searching && motor.switch.get() {
                motor.offset.set(motor.offset.get() + travel);
            }
            motor.command.set(command - motor.offset.get());
        }
    });
}
