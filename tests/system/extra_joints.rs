//! Joints that are homed with the others, and that HAL then moves.

use kerf_nml::messages::{Jog, JogTarget, MachineState, TaskCommand as C};

use crate::other_screens::drive;
use crate::shop::{Files, Shop, assert_has};

const COMMAND: &str = "joint.2.posthome-cmd";

fn machine() -> Shop {
    let ini =
        "[EMCMOT]\nEMCMOT = motmod num_extrajoints=1\n[KINS]\nKINEMATICS = trivkins coordinates=XY
[TRAJ]\nCOORDINATES = XY\n[JOINT_2]\nHOME = 5";
    let mut shop = Files::new("XYZ").ini(ini).start();
    shop.power_up();
    shop
}

#[test]
fn an_extra_joint_follows_its_pin_once_it_is_homed() {
    let mut shop = machine();
    shop.pin(COMMAND).set(5.0);
    shop.assert_still(0.2);
    let jog = || C::Jog(Jog { target: JogTarget::Joint(2), velocity: 50.0, distance: Some(1.0) });
    shop.ok(jog());
    shop.ok(C::Home { joint: None });
    assert_eq!((shop.motor(2), shop.motion().cartesian), (6.0, true));
    assert_has(&shop.refused(jog()), "extra joint");
    drive(&mut shop, COMMAND, 1000.0);
    assert_has(&shop.refused(C::Unhome { joint: Some(2) }), "still moving");
    shop.run("G0 X100 Y-50\nG2 I10 F6000\nM2");
    shop.pass(1.0);
    assert_eq!((shop.get("joint.2.pos-cmd"), shop.xyz()), (300.0, [100.0, -50.0, 0.0]));
}

#[test]
fn turning_the_machine_on_does_not_move_an_extra_joint() {
    let mut shop = machine();
    shop.ok(C::Home { joint: None });
    drive(&mut shop, COMMAND, 200.0);
    shop.ok(C::Estop);
    shop.power_up();
    shop.assert_still(1.0);
    drive(&mut shop, COMMAND, 10.0);
    shop.pass(1.0);
    assert_eq!(shop.get("joint.2.pos-cmd"), 10.0);
}

#[test]
fn a_limit_switch_stops_an_extra_joint() {
    let mut shop = machine();
    shop.ok(C::Home { joint: None });
    shop.switch("joint.2.pos-lim-sw-in", 2, |position| position > 50.0);
    drive(&mut shop, COMMAND, 200.0);
    shop.until(|shop| shop.motion().state == MachineState::Off);
    assert!(shop.motor(2) < 51.0);
}
