//! Jogs by key, by step and by handwheel.

use kerf_nml::messages::{Answer, Jog, JogTarget, TaskCommand as C};
use kerf_types::Axis;

use crate::shop::{Files, assert_has, assert_near, mill};

fn target(name: char) -> JogTarget {
    Axis::from_letter(name)
        .map_or_else(|| JogTarget::Joint(name.to_digit(10).unwrap() as u8), JogTarget::Axis)
}

/// `name` is an axis's letter or a joint's digit.
pub fn jog(name: char, velocity: f64, distance: Option<f64>) -> C {
    C::Jog(Jog { target: target(name), velocity, distance })
}

#[test]
fn a_held_jog_lasts_only_while_it_is_renewed() {
    let mut shop = mill();
    let call = shop.send(jog('y', -20.0, None));
    for _ in 0..10 {
        shop.pass(0.1);
        shop.ok(C::KeepJogging { target: target('y') });
    }
    assert_near(shop.speed(1), -20.0, 1e-9);
    assert!(shop.until(|shop| shop.speed(1) > -19.9) <= 0.21);
    assert_eq!(shop.answer(call), Answer::DONE);
    assert_has(&shop.refused(C::KeepJogging { target: target('y') }), "ended");
    shop.assert_still(0.5);
}

#[test]
fn a_jog_stops_on_release_and_two_axes_jog_at_once() {
    let mut shop = mill();
    let calls = [jog('x', 50.0, None), jog('z', 10.0, Some(3.0))].map(|jog| shop.send(jog));
    shop.pass(0.1);
    shop.ok(C::StopJog { target: target('x') });
    assert!(shop.until(|shop| shop.speed(0) == 0.0) <= 0.052);
    assert_eq!(calls.map(|call| shop.answer(call)), [Answer::DONE, Answer::DONE]);
    assert_eq!(shop.xyz()[2], 3.0);
}

#[test]
fn steps_add_up_and_end_at_the_soft_limit() {
    let mut shop =
        Files::new("XYZ").ini("[AXIS_X]\nMAX_LIMIT = 10\n[JOINT_0]\nMAX_JERK = 20000").ready();
    let calls = [0; 3].map(|_| shop.send(jog('x', 10.0, Some(1.5))));
    calls.into_iter().for_each(|call| assert_eq!(shop.answer(call), Answer::DONE));
    assert_near(shop.xyz()[0], 4.5, 1e-12);
    shop.ok(jog('x', 1e6, Some(1e6)));
    assert!(shop.trace.iter().all(|row| row[0] <= 10.0) && shop.xyz()[0] == 10.0);
    assert_has(&shop.refused(jog('x', 10.0, None)), "soft limit");
    shop.mdi("G91 G0 X-1");
    assert_eq!(shop.xyz()[0], 9.0);
}

#[test]
fn a_jog_that_cannot_run_is_refused_and_never_stored() {
    let mut shop = Files::new("XYZ").start();
    shop.refused(jog('x', 10.0, Some(5.0)));
    shop.power_up();
    shop.ok(C::Home { joint: None });
    for bad in [
        jog('a', 1.0, None),
        jog('7', 1.0, None),
        jog('x', f64::NAN, None),
        jog('x', 1.0, Some(f64::INFINITY)),
        jog('x', 0.0, None),
    ] {
        shop.refused(bad);
    }
    shop.start("G4 P1\nM2");
    assert_has(&shop.refused(jog('x', 10.0, Some(5.0))), "running");
    shop.assert_still(2.0);
}

#[test]
fn a_gantry_is_jogged_by_its_axis_and_never_one_side() {
    let mut shop = Files::new("XYYZ")
        .ini("[JOINT_1]\nHOME_SEQUENCE = -1\n[JOINT_2]\nHOME_SEQUENCE = -1")
        .start();
    shop.power_up();
    assert_has(&shop.refused(jog('2', 10.0, Some(1.0))), "gantry");
    shop.ok(jog('y', 10.0, Some(4.0)));
    shop.ok(jog('3', 10.0, Some(-1.0)));
    assert_eq!(shop.trace.last().unwrap(), &[0.0, 4.0, 4.0, -1.0]);
}

#[test]
fn a_handwheel_moves_by_its_counts_and_forgets_those_made_in_a_program() {
    for wheel in ["axis.x", "joint.0", "axis.0"] {
        let wiring = format!(
            "net counts {wheel}.jog-counts\nsetp {wheel}.jog-enable 1\nsetp {wheel}.jog-scale 0.1"
        );
        let mut shop = Files::new("XYZ").hal(&wiring).ready();
        let counts = shop.pin("counts");
        for count in 1..=40 {
            counts.set(f64::from(count));
            shop.step();
        }
        shop.pass(0.5);
        assert_near(shop.xyz()[0], 4.0, 1e-9);
        shop.start("G4 P1\nG91 G0 Y1\nM2");
        counts.set(500.0);
        shop.finish();
        shop.assert_still(0.5);
        assert_near(shop.xyz()[0], 4.0, 1e-9);
    }
}
