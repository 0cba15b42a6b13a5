//! Remote HAL components: their leases, and who may hold one.

use kerf_nml::messages::{HalCommand as B, MotionCommand, TaskCommand as C};
use kerf_nml::{Boot, Follow, Peers, Role};

use crate::shop::{Files, Shop, assert_has};

const FEEDER: &str = "loadrt remote name=feeder in=on:bit out=done:bit,level:float:-1,count:u32\n\
                      net level feeder.level\nnet done feeder.done => motion.digital-in-00";

fn attach(holder: u64) -> B {
    B::AttachRemote { component: "feeder".into(), holder }
}

fn drive(holder: u64, values: &[(&str, f64)]) -> B {
    let values = values.iter().map(|&(pin, value)| (pin.to_owned(), value)).collect();
    B::DriveRemote { component: "feeder".into(), holder, values }
}

fn outputs(shop: &Shop) -> [f64; 3] {
    ["feeder.connected", "motion.digital-in-00", "level"].map(|name| shop.get(name))
}

const SAFE: [f64; 3] = [0.0, 0.0, -1.0];
const SET: &[(&str, f64)] = &[("done", 1.0), ("level", 2.5)];

#[test]
fn outputs_fall_when_the_script_is_silent_and_no_renewal_raises_them() {
    let mut shop = Files::new("X").hal(FEEDER).start();
    assert_eq!(outputs(&shop), SAFE);
    shop.ok(MotionCommand::Bench(attach(1)));
    assert_has(&shop.refused(MotionCommand::Bench(attach(2))), "another script");
    assert_has(&shop.refused(MotionCommand::Bench(drive(2, SET))), "has ended");
    shop.ok(MotionCommand::Bench(drive(1, SET)));
    shop.ok(MotionCommand::Bench(B::DetachRemote { component: "feeder".into(), holder: 2 }));
    shop.restart(Role::Task);
    shop.pass(0.6);
    assert_eq!(outputs(&shop), SAFE);
    assert_has(&shop.refused(MotionCommand::Bench(drive(1, SET))), "has ended");

    shop.ok(MotionCommand::Bench(attach(2)));
    assert_eq!(outputs(&shop), [1.0, 0.0, -1.0]);
    shop.ok(MotionCommand::Bench(drive(2, SET)));
    for _ in 0..5 {
        shop.pass(0.4);
        shop.ok(MotionCommand::Bench(drive(2, &[])));
    }
    assert_eq!(outputs(&shop), [1.0, 1.0, 2.5]);
    shop.halcmd("unloadrt remote");
    assert_eq!((shop.get("done"), shop.get("level")), (0.0, -1.0));
}

#[test]
fn one_bad_value_sets_no_output() {
    let mut shop = Files::new("X").hal(FEEDER).start();
    shop.ok(C::Bench(attach(1)));
    for (pin, value, cause) in [
        ("level", f64::NAN, "not a value"),
        ("count", -1.0, "type u32"),
        ("count", 0.5, "type u32"),
        ("on", 1.0, "no output"),
        ("connected", 0.0, "no output"),
    ] {
        assert_has(&shop.refused(C::Bench(drive(1, &[("done", 1.0), (pin, value)]))), cause);
        assert_eq!(outputs(&shop), [1.0, 0.0, -1.0]);
    }
    for (arguments, cause) in [
        ("out=a:bit", "needs name"),
        ("name=feeder", "already"),
        ("name=b in=a", "NAME:TYPE"),
        ("name=b in=a:bit:1", "not a type"),
        ("name=b out=a:bit:2", "type bit"),
        ("name=b in=a:bit out=a:bit", "exists already"),
        ("name=b timeout_ms=0", "100"),
    ] {
        let line = format!("loadrt remote {arguments}");
        assert_has(&shop.refused(MotionCommand::Hal { line }), cause);
    }
    shop.ok(C::Bench(drive(1, SET)));
    shop.halcmd("loadrt remote name=b");
}

#[test]
fn away_from_motions_host_a_script_needs_control() {
    let mut shop = Files::new("X").hal(FEEDER).start();
    let become_ = |shop: &mut Shop, caller: &str| {
        let caller = caller.parse().unwrap();
        shop.sim.operator = Peers::calling_as(caller, Boot::random(), Follow::Nothing);
        shop.pass(0.1);
    };
    become_(&mut shop, "viewer/board");
    assert_has(&shop.refused(C::Bench(attach(1))), "viewer");
    become_(&mut shop, "operator/office");
    assert_has(&shop.refused(C::Bench(attach(1))), "has control");
    shop.ok(C::TakeControl);
    assert_has(&shop.refused(MotionCommand::Bench(attach(1))), "only TASK");
    shop.ok(C::Bench(attach(1)));
    shop.ok(C::Bench(drive(1, SET)));
    assert_eq!(outputs(&shop), [1.0, 1.0, 2.5]);
    shop.ok(C::ReleaseControl);
    assert_has(&shop.refused(C::Bench(drive(1, &[]))), "has control");
    shop.pass(0.6);
    assert_eq!(outputs(&shop), SAFE);

    shop.ok(C::TakeControl);
    become_(&mut shop, "host/motion");
    shop.ok(MotionCommand::Bench(attach(2)));
}
