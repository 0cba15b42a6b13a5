//! Probing, against modelled parts.

use kerf_nml::messages::{Answer, MotionCommand, PathMove, ProgramStep, TaskCommand as C};
use kerf_types::{Feed, Move, PathMode, Pose};

use crate::jogging::jog;
use crate::shop::{Shop, assert_has, assert_near, mdi, mill};

/// A mill whose probe touches where `solid(x, y, z)` is true.
fn with_part(solid: impl Fn(f64, f64, f64) -> bool + 'static) -> Shop {
    let mut shop = mill();
    let [x, y, z, probe] =
        ["motor0", "motor1", "motor2", "motion.probe-input"].map(|pin| shop.pin(pin));
    shop.world.push(Box::new(move || probe.set(solid(x.get(), y.get(), z.get()).into())));
    shop
}

#[test]
fn the_contact_is_latched_in_its_own_cycle_and_the_machine_brakes_beyond_it() {
    let mut shop = with_part(|_, _, z| z <= -7.0);
    shop.mdi("G10 L2 P1 Z-2");
    shop.mdi("G38.2 Z-20 F1200");
    assert_near(shop.xyz()[2], -7.2, 0.05);
    shop.mdi("G0 X#5063 Y#5070");
    assert_near(shop.xyz()[0], -5.01, 0.0101);
    assert_eq!(shop.xyz()[1], 1.0);
    shop.mdi("G38.4 Z10 F60");
    shop.mdi("G0 X#5063");
    assert_near(shop.xyz()[0], -4.9995, 0.00051);
}

#[test]
fn a_miss_is_an_error_only_where_the_code_says_so() {
    let mut shop = with_part(|_, _, z| z <= -7.0);
    shop.run("G38.3 Z-1 F600\nG0 X[5 + #5070]\nM2");
    assert_eq!(shop.xyz(), [5.0, 0.0, -1.0]);
    shop.start("G38.2 Z-2 F600\nG0 X50\nM2");
    assert_eq!(shop.finish().problem.unwrap().line, 1);
    assert_eq!(shop.xyz(), [5.0, 0.0, -2.0]);
}

#[test]
fn a_probe_that_is_touching_already_does_not_move() {
    let mut shop = with_part(|_, _, _| true);
    assert_has(
        &shop.call(mdi("G38.2 Z-5 F60")).into_result().unwrap_err().message,
        "before the move",
    );
    assert_eq!(shop.motor(2), 0.0);
}

#[test]
fn a_probe_that_is_aborted_as_it_is_armed_leaves_no_move_behind() {
    let mut shop = mill();
    let step = |epoch, step| MotionCommand::Program { epoch, step: Box::new(step) };
    let epoch = shop.motion().epoch;
    shop.ok(step(epoch, ProgramStep::Begin));
    let end = Pose::from_xyz(0.0, 0.0, -20.0);
    let shape = Move { end, arc: None, feed: Feed::Speed(10.0), path: PathMode::ExactStop };
    let path = PathMove { id: 1, line: 1, shape, controls: Default::default() };
    let probe = shop.send(step(epoch, ProgramStep::Probe { path, seek: true }));
    shop.ok(MotionCommand::Abort);
    assert!(matches!(shop.answer(probe), Answer::Cancelled(_)));
    shop.ok(step(shop.motion().epoch, ProgramStep::Begin));
    shop.assert_still(0.5);
}

#[test]
fn an_unexpected_hit_stops_a_program_or_a_jog() {
    for command in [mdi("G1 X50 F3000"), jog('x', 50.0, Some(50.0))] {
        let mut shop = with_part(|x, _, _| x > 10.0);
        let Answer::Failed(why) = shop.call(command) else { panic!() };
        assert_has(&why.message, "probe touched");
        shop.pass(0.2);
        assert_near(shop.xyz()[0], 11.3, 0.1);
        shop.mdi("G0 X0");
    }
}

#[test]
fn a_probe_can_be_paused_stepped_and_aborted() {
    let mut shop = with_part(|_, _, z| z <= -7.0);
    shop.load("G38.2 Z-20 F300\nG0 Z0\nG38.2 Z-20\nM2").unwrap();
    shop.ok(C::Step);
    shop.assert_still(0.5);
    assert_near(shop.xyz()[2], -7.0, 0.03);
    shop.ok(C::Resume);
    shop.until(|shop| {
        shop.get("motion.motion-type") == 5.0 && shop.motor(2) < -1.0 && shop.speed(2) < 0.0
    });
    shop.ok(C::Pause);
    shop.assert_still(0.5);
    shop.ok(C::Resume);
    shop.pass(0.2);
    shop.ok(C::Abort);
    shop.mdi("G0 Z1");
    assert_eq!(shop.xyz()[2], 1.0);
}

#[test]
fn four_touches_find_the_centre_and_size_of_a_hole() {
    let mut shop = with_part(|x, y, z| z < 0.0 && (x - 41.3).hypot(y + 18.6) >= 9.0);
    let across = |axis: char, result: u32, start: &str| {
        format!(
            "G38.2 {axis}[{start} + 20]\n#1 = #{result}\nG0 {axis}{start}\nG38.2 {axis}[{start} - 20]\n#2 = #{result}\nG0 {axis}[[#1 + #2] / 2]\n"
        )
    };
    shop.run(&format!(
        "G0 X40 Y-20\nZ-3\nF120\n{}{}G0 Z[#1 - #2]\nM2",
        across('X', 5061, "40"),
        across('Y', 5062, "-20")
    ));
    for (found, expected) in shop.xyz().into_iter().zip([41.3, -18.6, 18.0]) {
        assert_near(found, expected, 0.004);
    }
}
