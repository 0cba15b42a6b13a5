//! A tool change that does not end, and the tool that it leaves unknown.

use kerf_nml::Role;
use kerf_nml::messages::TaskCommand as C;
use kerf_types::Turning;

use crate::jogging::jog;
use crate::shop::{Files, Shop, assert_has, assert_near, mdi};

/// A machine that had tool 4 in the spindle when its changer jammed in the change to tool 1.
fn jammed(ini: &str) -> Shop {
    let mut shop = Files::new("XYZ").ini(ini).ready();
    shop.mdi("T4 M6");
    shop.halcmd("unlinkp iocontrol.0.tool-changed");
    shop.pin("iocontrol.0.tool-changed").set(0.0);
    shop.start("T1 M6 G43\nG0 X5\nM2");
    shop.pass(1.0);
    shop
}

fn assert_waits_to_be_told(shop: &mut Shop) {
    assert!(shop.overview().tool_unknown && shop.overview().io.tool == 0);
    shop.load("G0 X9\nM2").unwrap();
    let spin = C::Spindle { spindle: 0, turning: Turning::Clockwise, rpm: Some(500.0) };
    for command in [C::Run, C::Step, spin, mdi("S500 M3"), mdi("T31 M6")] {
        assert_has(&shop.call(command).into_result().unwrap_err().message, "which tool");
    }
    assert!(!shop.is("spindle.0.on") && !shop.is("iocontrol.0.tool-change"));
    shop.ok(jog('y', 50.0, Some(1.0)));

    assert_has(&shop.refused(C::DeclareTool { number: 77 }), "not in the tool table");
    shop.ok(C::DeclareTool { number: 1 });
    assert_eq!((shop.overview().tool_unknown, shop.overview().io.tool), (false, 1));
    shop.run("G43\nS500 M3\nG0 Z0\nM2");
    assert_eq!(shop.xyz()[2], 10.0);
}

#[test]
fn whatever_ends_a_change_leaves_the_tool_unknown_until_somebody_says() {
    for stop in [C::Abort, C::Off, C::Estop] {
        let mut shop = jammed("");
        shop.ok(stop);
        shop.power_up();
        assert_waits_to_be_told(&mut shop);
    }
}

#[test]
fn an_unknown_tool_stays_unknown_after_any_restart() {
    let (task, io, motion) = (Role::Task, Role::Io, Role::Motion);
    for roles in [&[task][..], &[io], &[task, io], &[task, io, motion]] {
        for is_aborted in [false, true] {
            let mut shop = jammed("");
            if is_aborted {
                shop.ok(C::Abort);
            }
            roles.iter().for_each(|&role| shop.respawn(role));
            shop.pass(1.5);
            shop.power_up();
            shop.ok(C::Home { joint: None });
            assert_waits_to_be_told(&mut shop);
            [task, io].into_iter().for_each(|role| shop.respawn(role));
            shop.pass(1.5);
            assert!(!shop.overview().tool_unknown, "{roles:?}");
        }
    }
}

#[test]
fn m61_declares_the_tool_too_and_an_empty_spindle_can_be_declared() {
    for (answer, tool) in [(mdi("M61 Q31"), 31), (C::DeclareTool { number: 0 }, 0)] {
        let mut shop = jammed("");
        shop.ok(C::Abort);
        shop.ok(answer);
        shop.pass(0.1);
        assert_eq!((shop.overview().tool_unknown, shop.overview().io.tool), (false, tool));
        shop.run("G0 X1\nM2");
    }
}

#[test]
fn a_jammed_changer_is_named_and_can_be_given_a_time_limit() {
    let mut shop = jammed("");
    assert!(shop.until(|shop| shop.said().contains("tool-changed")) < 21.0);

    let mut shop = jammed("[JOBS]\nTOOL_CHANGE_TIMEOUT = 5");
    let from = shop.sim.now();
    assert_has(&shop.finish().problem.unwrap().message, "changer");
    assert_near(shop.sim.now() - from, 4.0, 0.2);
    assert_waits_to_be_told(&mut shop);
}
