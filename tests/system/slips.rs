//! Slips in owners' files with which LinuxCNC starts, so that Kerf must too.

use kerf_nml::Role;
use kerf_nml::messages::TaskCommand as C;

use crate::other_screens::panels;
use crate::shop::{Files, assert_has};
use crate::soundness::check;

#[track_caller]
fn assert_warns(files: &Files, warning: &str) {
    let (passes, printed) = check(&files.save());
    assert!(passes, "{printed}");
    assert_has(&printed, warning);
}

#[test]
fn a_remark_may_follow_a_flag() {
    for (flag, runs_unhomed) in [("0 (home first)", false), ("YES (no switches)", true)] {
        let shop = Files::new("X").ini(&format!("[TRAJ]\nNO_FORCE_HOMING = {flag}")).start();
        assert_eq!(shop.machine.trajectory.runs_unhomed, runs_unhomed);
    }
}

#[test]
fn a_sentence_is_a_warning_but_a_key_without_its_sign_an_error() {
    assert_warns(&Files::new("X").ini("[JOINT_0]\nHOME is at the switch"), "this line is not");
    assert!(!check(&Files::new("X").ini("[JOINT_0]\nHOME 10").save()).0);
}

#[test]
fn an_index_without_a_latch_velocity_homes_in_place() {
    let files = Files::new("X").ini("[JOINT_0]\nHOME_USE_INDEX = YES");
    assert_warns(&files, "homes where it stands");
    assert!(files.ready().motion().homed);
}

#[test]
fn a_unit_may_follow_a_time_in_a_modbus_map() {
    let files = Files::new("X").hal("loadusr -W mb2hal config=mb.ini");
    let map = "[MB2HAL_INIT]\nSLOWDOWN=0.5s\nTOTAL_TRANSACTIONS=1\n[TRANSACTION_00]\nLINK_TYPE=tcp
        TCP_IP=127.0.0.1\nMB_SLAVE_ID=1\nMB_TX_CODE=fnct_01_read_coils\nFIRST_ELEMENT=0\nNELEMENTS=1";
    files.write("mb.ini", map);
    assert_warns(&files, "SLOWDOWN is read as 0.5");
}

#[test]
fn work_system_zero_is_g54_and_the_offsets_are_kept() {
    let files = Files::new("X");
    files.write("m.var", "5220\t0.000000\n5221\t4.000000\n");
    let mut shop = files.ready();
    shop.mdi("G0 X1");
    assert_eq!(shop.xyz()[0], 5.0);
}

#[test]
fn what_is_refused_on_purpose_says_what_to_do() {
    let files = Files::new("X");
    files.write("m.var", "");
    assert_has(&check(&files.save()).1, "delete it");
    let (passes, printed) = check(&Files::new("X").ini("#INCLUDE gone.inc").save());
    assert!(!passes);
    assert_has(&printed, "take the line out");
}

#[test]
fn motmod_takes_names_for_its_pins() {
    let files = Files::new("X");
    let ini = files.save();
    let named = "loadrt motmod names_misc_errors=oil,air names_dout=vice";
    files.write("m.hal", &files.read("m.hal").replace("loadrt motmod", named));
    let mut shop = crate::shop::Shop::open(files, ini);
    shop.power_up();
    shop.ok(C::Home { joint: None });
    shop.mdi("M64 P0");
    assert!(shop.is("motion.dout-vice"));
    assert_eq!(shop.get("motion.servo.last-period-ns"), 1e6);
    shop.halcmd("setp motion.err-air 1");
    shop.until(|shop| !shop.is("motion.motion-enabled"));
}

#[test]
fn the_pocket_that_a_tool_came_from_is_on_a_pin() {
    const PIN: &str = "iocontrol.0.tool-from-pocket";
    let mut shop = Files::new("XYZ").ready();
    for (line, pocket) in [("T31 M6", 6.0), ("T0 M6", 0.0), ("M61 Q4", 2.0)] {
        shop.mdi(line);
        shop.pass(0.2);
        assert_eq!(shop.get(PIN), pocket, "{line}");
    }
    shop.restart(Role::Io);
    shop.until(|shop| shop.get(PIN) == 2.0);
}

#[test]
fn only_axis_needs_the_file_of_the_pyvcp_key() {
    let machine =
        |display| Files::new("X").ini(&format!("[DISPLAY]\nDISPLAY = {display}\nPYVCP = p.xml"));
    assert_warns(&machine("gscreen"), "gscreen never showed it");
    assert!(!check(&machine("axis").save()).0);
    let files = machine("gscreen").hal("loadusr -Wn pyvcp pyvcp -c pyvcp p.xml");
    files.write("p.xml", "<pyvcp><led halpin='on'/></pyvcp>");
    assert_eq!(panels(&files.start()).len(), 1);
}
