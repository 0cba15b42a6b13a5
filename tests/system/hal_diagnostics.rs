//! The ladder, the panels, the scope and HAL's values, on a whole machine.

use std::f64::consts::TAU;

use kerf_configs::samples::Sample;
use kerf_nml::messages::{
    Activity, Answer, HalCommand as B, HalDocument, Ladder, MotionCommand, Panel, Reply,
    TaskCommand as C, Wiring,
};
use kerf_nml::{Caller, Role};

use crate::dice::{Dice, for_each_seed};
use crate::processes::{Up, files, text};
use crate::shop::{Files, Shop, assert_has, assert_near, mdi};

fn carousel() -> Shop {
    let files = Files::new("X");
    let ini = Sample::named("carousel").unwrap().copy_to(files.folder.path()).unwrap();
    let mut shop = Shop::open(files, ini);
    shop.power_up();
    shop.ok(C::Home { joint: None });
    shop
}

fn read<T: serde::de::DeserializeOwned>(shop: &mut Shop, document: HalDocument) -> T {
    let (mut whole, mut edition) = (Vec::new(), None);
    loop {
        let offset = whole.len() as u64;
        let asked = MotionCommand::Read { document: document.clone(), offset, edition };
        let Reply::Part(part) = shop.ok(asked) else { panic!("not a part") };
        edition = Some(part.edition);
        whole.extend(part.bytes);
        if whole.len() as u64 == part.size {
            return rmp_serde::from_slice(&whole).unwrap();
        }
    }
}

#[test]
fn the_ladder_changes_tools_through_a_job() {
    let mut shop = carousel();
    let tools = [3, 8, 1, 5, 5, 4, 0, 7];
    let cut = |(place, tool): (usize, &u32)| {
        format!("T{tool} M6\nS3000 M3\nG1 X{} F3000\n", 10 * place + 10)
    };
    shop.start(&(tools.iter().enumerate().map(cut).collect::<String>() + "M2"));
    for (place, &tool) in tools.iter().enumerate() {
        shop.until(|shop| shop.xyz()[0] > 10.0 * place as f64 + 1.0);
        assert_eq!(
            (shop.get("carousel.holds"), shop.is("carousel.retracted")),
            (tool.into(), true)
        );
    }
    assert_eq!((shop.finish().problem, shop.is("carousel.crashed")), (None, false));
    assert_eq!(shop.get("pyvcp.held"), 7.0);
}

#[test]
fn a_change_that_is_aborted_anywhere_stands_still_and_can_be_asked_for_again() {
    for_each_seed(6, |seed| {
        let (mut shop, mut dice) = (carousel(), Dice::new(seed, 0));
        for _ in 0..6 {
            let [first, second] = [(); 2].map(|()| dice.pick(&[1, 2, 3, 4, 5, 6, 7, 8]));
            shop.send(mdi(&format!("T{first} M6")));
            shop.pass(2.5 * dice.unit());
            shop.ok(C::Abort);
            shop.pass(0.3);
            assert!(!shop.is("carousel.forward") && !shop.is("carousel.reverse"));
            if shop.overview().tool_unknown {
                shop.ok(C::DeclareTool { number: shop.get("carousel.holds") as u32 });
            }
            shop.mdi(&format!("T{second} M6"));
            assert_eq!(
                (shop.get("carousel.holds"), shop.is("carousel.crashed")),
                (second.into(), false)
            );
        }
    });
}

#[test]
fn a_jam_set_on_the_panel_ends_the_change() {
    let mut shop = carousel();
    shop.ok(C::Bench(B::SetControl { pin: "pyvcp.jam".into(), value: 1.0 }));
    let start = shop.sim.now();
    assert!(matches!(shop.call(mdi("T2 M6")), Answer::Cancelled(_)));
    assert_near(shop.sim.now() - start, 15.0, 0.5);
}

#[test]
fn a_held_button_releases_when_its_client_goes_and_the_rest_outlives_task() {
    let mut shop = carousel();
    let turn = || "pyvcp.turn".to_owned();
    shop.ok(C::Bench(B::SetControl { pin: "pyvcp.speed-f".into(), value: 2.5 }));
    shop.ok(C::Bench(B::Press { pin: turn() }));
    for _ in 0..10 {
        shop.pass(0.1);
        assert!(shop.is("carousel.forward"));
        shop.ok(C::Bench(B::KeepPressed { pin: turn() }));
    }
    assert!(shop.until(|shop| !shop.is("carousel.forward")) < 0.25);
    assert_has(&shop.refused(C::Bench(B::KeepPressed { pin: turn() })), "not pressed");
    shop.restart(Role::Task);
    assert_eq!(shop.get("carousel.speed"), 2.5);
}

#[test]
fn a_screen_can_read_the_wiring_the_ladder_and_the_panels() {
    let mut shop = carousel();
    let wiring: Wiring = read(&mut shop, HalDocument::Wiring);
    let pin = wiring.pins.iter().find(|pin| pin.name == "carousel.speed").unwrap();
    assert_eq!(
        (pin.signal.as_deref(), &*pin.component, pin.value),
        (Some("carousel-speed"), "sim_carousel", 4.0)
    );
    let names = ["carousel-speed", "nothing", "carousel.pockets"].map(String::from).into();
    assert_eq!(
        read::<Vec<Option<f64>>>(&mut shop, HalDocument::Values { names }),
        [Some(4.0), None, Some(8.0)]
    );
    assert_eq!(read::<Ladder>(&mut shop, HalDocument::Ladder).sections[1].subroutine, Some(0));
    assert_eq!(read::<Vec<Panel>>(&mut shop, HalDocument::Panels)[0].widgets.len(), 3);
    assert!(shop.overview().wired.ladder && shop.overview().wired.panels);
    let reload = MotionCommand::Hal { line: "loadusr classicladder carousel.clp".into() };
    assert_has(&shop.refused(reload.clone()), "turn the machine off");
    shop.ok(C::Off);
    shop.ok(reload);
}

#[test]
fn only_an_integrator_in_control_sets_values() {
    let files = Files::new("X")
        .ini("[HAL]\nINTEGRATORS = local, bench")
        .hal("loadrt pid\nnewsig spare s32");
    let mut shop = files.start();
    let set = |name: &str, value| C::Bench(B::SetPin { name: name.into(), value });
    let become_ = |shop: &mut Shop, name: &str| {
        let caller: Caller = name.parse().unwrap();
        shop.sim.operator = kerf_nml::Peers::calling_as(
            caller,
            kerf_nml::Boot::random(),
            kerf_nml::Follow::Nothing,
        );
        shop.pass(0.2);
    };
    shop.ok(set("spare", -4.0));
    assert_has(&shop.refused(set("spare", 0.5)), "not a value of type s32");
    assert_has(&shop.refused(set("pid.0.output", 1.0)), "set by its component");
    become_(&mut shop, "operator/office");
    shop.ok(C::Bench(B::StopScope));
    shop.ok(C::TakeControl);
    assert_has(&shop.refused(set("pid.0.Pgain", 7.0)), "`office` may not");
    assert_has(
        &shop.refused(MotionCommand::Bench(B::SetPin { name: "spare".into(), value: 1.0 })),
        "only TASK",
    );
    become_(&mut shop, "viewer/bench");
    assert_has(&shop.refused(C::Bench(B::StopScope)), "viewer");
    assert_eq!(read::<Wiring>(&mut shop, HalDocument::Wiring).integrators, ["local", "bench"]);
    become_(&mut shop, "operator/bench");
    assert_has(&shop.refused(set("pid.0.Pgain", 7.0)), "has control");
    shop.ok(C::TakeControl);
    shop.ok(set("pid.0.Pgain", 7.0));
    assert_eq!(
        (shop.get("pid.0.Pgain"), shop.get("spare"), shop.task().activity),
        (7.0, -4.0, Activity::Idle)
    );
}

#[test]
fn the_command_line_captures_a_wave_from_the_real_servo_thread() {
    let files = files().hal("loadrt siggen\naddf siggen.0.update servo-thread\nsetp siggen.0.frequency 7\nnet =wave siggen.0.sine");
    let up = Up::homed(&files);
    let output = up.kerf(&[
        "hal",
        "scope",
        "=wave",
        "-n",
        "1500",
        "--trigger",
        "siggen.0.sawtooth",
        "--edge",
        "falling",
    ]);
    let table = text(&output);
    let (header, rows) = table.split_once('\n').unwrap();
    assert_eq!(header, "t,'=wave,siggen.0.sawtooth");
    let rows: Vec<Vec<f64>> = rows
        .lines()
        .map(|row| row.split(',').map(|cell| cell.parse().unwrap()).collect())
        .collect();
    assert_eq!((rows.len(), rows[150][0]), (1500, 0.0));
    let phase = (rows[150][2] + 1.0) / 2.0;
    assert!(phase < 0.0071);
    rows.iter().for_each(|row| assert_near(row[1], (TAU * (phase + 7.0 * row[0])).sin(), 1e-9));
    assert_has(&text(&up.kerf(&["hal", "scope", "siggen.0.sin"])), "did you mean siggen.0.sine?");
    assert_has(&text(&up.kerf(&["hal", "help"])), "loadrt COMPONENT");
}
