//! The second protocol between the controller and a tool changer.

use kerf_nml::messages::TaskCommand as C;

use crate::other_screens::{drive, tap};
use crate::shop::{Files, Shop, assert_has};
use crate::soundness::{assert_unsound, check};

fn iov2(options: &str) -> Files {
    Files::new("XYZ").ini(&format!("[EMCIO]\nEMCIO = iov2 {options}\nTOOL_CHANGE_POSITION = 9 9 9"))
}

fn pins<const N: usize>(shop: &Shop, leaves: [&str; N]) -> [f64; N] {
    leaves.map(|leaf| shop.get(&format!("iocontrol.0.{leaf}")))
}

#[test]
fn a_changer_that_ignores_the_new_pins_goes_on_working() {
    let files = iov2("");
    assert!(check(&files.save()).0);
    let mut shop = files.ready();
    shop.ok(C::Abort);
    shop.run("T31 M6\nM2");
    assert_eq!(pins(&shop, ["tool-number", "emc-abort", "state"]), [31.0, 0.0, 0.0]);
}

#[test]
fn no_change_begins_until_an_abort_is_acknowledged() {
    let mut shop = iov2("").ready();
    shop.pass(0.2);
    drive(&mut shop, "iocontrol.0.emc-abort-ack", 0.0);
    shop.ok(C::Abort);
    shop.start("T31 M6\nM2");
    shop.pass(25.0);
    assert_eq!(
        pins(&shop, ["emc-abort", "emc-reason", "state", "tool-number"]),
        [1.0, 8.0, 4.0, 0.0]
    );
    assert_has(&shop.said(), "emc-abort-ack");
    tap(&mut shop, "iocontrol.0.emc-abort-ack");
    assert_eq!(shop.finish().problem, None);
    shop.ok(C::Estop);
    shop.pass(0.2);
    assert_eq!(pins(&shop, ["emc-abort", "emc-reason", "tool-number"]), [1.0, 6.0, 31.0]);
}

#[test]
fn a_change_is_announced_before_anything_moves() {
    let files = iov2("-support-start-change");
    assert_unsound(&files.save(), "M6 can never begin");
    let mut shop = files.ready();
    shop.start("S100 M3\nT31 M6\nM2");
    shop.pass(2.0);
    assert_eq!(pins(&shop, ["start-change", "state", "tool-prep-number"]), [1.0, 2.0, 31.0]);
    assert_eq!((shop.xyz(), shop.is("spindle.0.on")), ([0.0; 3], true));
    tap(&mut shop, "iocontrol.0.start-change-ack");
    assert_eq!((shop.finish().problem, shop.xyz()), (None, [9.0; 3]));
}

#[test]
fn a_fault_fails_each_m6_until_it_is_cleared() {
    let mut shop = iov2("").ini("[TASK]\nIO_ERROR = Pocket fault %d").ready();
    drive(&mut shop, "iocontrol.0.toolchanger-reason", -3.0);
    drive(&mut shop, "iocontrol.0.toolchanger-fault", 1.0);
    tap(&mut shop, "iocontrol.0.toolchanger-clear-fault");
    assert_eq!(pins(&shop, ["toolchanger-fault-ack", "toolchanger-faulted"]), [1.0, 1.0]);
    drive(&mut shop, "iocontrol.0.toolchanger-fault", 0.0);
    drive(&mut shop, "iocontrol.0.emc-abort-ack", 0.0);
    shop.start("T31 M6\nG0 X50\nM2");
    assert_has(&shop.finish().problem.unwrap().message, "Pocket fault -3");
    assert_eq!((pins(&shop, ["emc-reason", "tool-number"]), shop.xyz()[0]), ([101.0, 0.0], 9.0));
    drive(&mut shop, "iocontrol.0.emc-abort-ack", 1.0);
    tap(&mut shop, "iocontrol.0.toolchanger-clear-fault");
    shop.run("T31 M6\nM2");
}

#[test]
fn a_fault_in_the_middle_of_a_change_leaves_the_tool_unknown() {
    let mut shop = iov2("").hal("delsig change").ready();
    shop.start("T31 M6\nG0 X50\nM2");
    shop.until(|shop| shop.is("iocontrol.0.tool-change"));
    drive(&mut shop, "iocontrol.0.toolchanger-reason", 5.0);
    drive(&mut shop, "iocontrol.0.toolchanger-fault", 1.0);
    assert_has(&shop.finish().problem.unwrap().message, "fault 5");
    assert!(shop.task().tool_unknown && !shop.is("iocontrol.0.tool-change"));
}
