//! Outputs that are synchronised with moves, and the tool offset pins.

use kerf_nml::Role;
use kerf_nml::messages::{Activity, TaskCommand as C, TouchTarget};
use kerf_types::{Axis, LengthUnit, Tool};

use crate::samples::homed;
use crate::shop::{Shop, assert_near, mill};

fn outputs(shop: &Shop) -> [f64; 2] {
    ["motion.analog-out-00", "motion.digital-out-01"].map(|pin| shop.get(pin))
}

#[test]
fn an_output_that_is_switched_off_after_the_last_move_goes_off() {
    for end in ["M2", "M30", "G4 P0.1\nM2"] {
        let mut shop = mill();
        shop.start(&format!("M67 E0 Q80\nM62 P1\nG1 X5 F600\nM67 E0 Q0\nM63 P1\n{end}"));
        shop.until(|shop| shop.motor(0) > 1.0);
        assert_eq!(outputs(&shop), [80.0, 1.0]);
        shop.finish();
        assert_eq!(outputs(&shop), [0.0; 2], "{end}");
    }
}

#[test]
fn no_output_is_switched_on_without_its_move() {
    let mut shop = mill();
    shop.run("G0 X1\nM67 E0 Q80\nM62 P1\nM2");
    shop.run("G0 X2\nM2");
    assert_eq!(outputs(&shop), [0.0; 2]);
}

#[test]
fn an_output_on_its_own_mdi_line_waits_for_the_next_move_or_a_stop() {
    let mut shop = mill();
    ["M67 E0 Q30", "M62 P1"].into_iter().for_each(|line| shop.mdi(line));
    assert_eq!(outputs(&shop), [0.0; 2]);
    shop.mdi("G0 X1");
    assert_eq!(outputs(&shop), [30.0, 1.0]);
    ["M67 E0 Q0", "M63 P1", "G0 X2"].into_iter().for_each(|line| shop.mdi(line));
    assert_eq!(outputs(&shop), [0.0; 2]);

    shop.mdi("M62 P1");
    shop.ok(C::Abort);
    shop.mdi("G0 X3");
    assert_eq!(outputs(&shop), [0.0; 2]);
}

#[test]
fn an_output_that_is_set_in_a_pause_is_off_on_the_way_back() {
    let mut shop = mill();
    shop.start("G1 X5 F600\nM0\nG1 X9\nM2");
    shop.until(|shop| shop.task().activity == Activity::Paused);
    ["M67 E0 Q55", "M62 P1", "G0 Z12", "M62 P1"].into_iter().for_each(|line| shop.mdi(line));
    shop.ok(C::Resume);
    shop.until(|shop| {
        assert_eq!(outputs(shop), [0.0; 2]);
        shop.task().activity == Activity::Idle
    });
}

#[test]
fn the_tool_offset_outlasts_a_restart_of_task() {
    for (line, length) in [("T1 M6 G43", 10.0), ("G43.1 Z7.5", 7.5), ("T1 M6", 0.0)] {
        let mut shop = mill();
        shop.mdi(line);
        shop.restart(Role::Task);
        shop.mdi("G0 Z5");
        assert_eq!(shop.xyz()[2], 5.0 + length);
    }
}

#[test]
fn a_new_tool_offset_is_on_its_pins_before_anything_moves() {
    let touch_off = C::TouchOff {
        axis: Axis::Z,
        value: "-50".into(),
        units: LengthUnit::Mm,
        diameter: false,
        target: TouchTarget::Tool,
    };
    let mut longer = Tool { number: 1, pocket: 1, ..Tool::default() };
    longer.offset[Axis::Z] = 50.0;
    let lines = |line: &str| C::Mdi { line: line.into() };
    for edit in [
        vec![touch_off],
        vec![C::SetTool(Box::new(longer)), lines("G43")],
        vec![lines("G49")],
        vec![lines("G43.1 Z7")],
    ] {
        let mut shop = homed("five-axis");
        ["T1 M6 G43", "G0 A30"].into_iter().for_each(|line| shop.mdi(line));
        let before = shop.trace.last().unwrap().clone();
        // The commands are sent all at once, as a script would send them.
        for command in edit.into_iter().chain([lines("G91 G0 X1")]) {
            shop.send(command);
        }
        shop.pass(1.0);
        assert_eq!(shop.task().activity, Activity::Idle);
        let length = shop.task().modal.unwrap().offsets.tool[Axis::Z];
        assert!(length != 40.0 && shop.get("motion.tooloffset.z") == length);
        for (motor, step) in [1.0, 0.0, 0.0, 0.0, 0.0].into_iter().enumerate() {
            assert_near(shop.motor(motor), before[motor] + step, 1e-6);
        }
    }
}
