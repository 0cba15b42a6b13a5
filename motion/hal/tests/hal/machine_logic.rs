//! The components that move motors or talk to devices, over many periods.

use kerf_hal::NoHost;

use crate::harness::{Harness, assert_near};

#[test]
fn simple_tp_makes_a_trapezoid_and_brakes_when_it_is_disabled() {
    let mut harness = Harness::new(
        "loadrt simple_tp names=c; addf c.update slow
        setp c.maxvel 10; setp c.maxaccel 100; setp c.target-pos 3; setp c.enable 1",
    );
    // It takes 0.1 s to speed up, 0.2 s at speed, and 0.1 s to brake.
    harness.run_cycles(200);
    assert_near(harness.get("c.current-vel"), 10.0, 1e-9);
    harness.run_cycles(205);
    assert_eq!([harness.get("c.current-pos"), harness.get("c.active")], [3.0, 0.0]);
    harness.run_script("setp c.target-pos 0");
    harness.run_cycles(100);
    harness.run_script("setp c.enable 0");
    harness.run_cycles(200);
    assert_near(harness.get("c.current-pos"), 2.0, 1e-6);
}

#[test]
fn moveoff_returns_along_the_path_by_which_it_left() {
    let mut harness = Harness::new(
        "loadrt moveoff names=c personality=2; addf c.read-inputs slow; addf c.write-outputs slow
        setp c.power-on 1; setp c.move-enable 1; setp c.apply-offsets 1
        setp c.pos-0 5; setp c.fb-0 6; setp c.offset-max-0 1; setp c.offset-in-0 9",
    );
    harness.run_cycles(300);
    harness.run_script("setp c.offset-in-1 1");
    harness.run_cycles(300);
    let pins = ["c.pos-plusoffset-0", "c.fb-minusoffset-0", "c.offset-current-1"];
    assert_eq!(pins.map(|pin| harness.get(pin)), [6.0, 5.0, 1.0]);
    harness.run_script("setp c.apply-offsets 0");
    harness.run_cycles(1);
    assert_eq!(harness.get("c.warning"), 1.0);
    for _ in 0..3000 {
        harness.run_cycles(1);
        // The second joint goes back before the first one does.
        let [first, second] = [0, 1].map(|n| harness.get(&format!("c.offset-current-{n}")));
        assert!(first > 0.9 || second < 0.1, "{first} {second}");
    }
    let pins = ["c.pos-plusoffset-0", "c.offset-applied", "c.warning", "c.dbg-state"];
    assert_eq!(pins.map(|pin| harness.get(pin)), [5.0, 0.0, 0.0, 0.0]);
}

#[test]
fn a_gantry_holds_each_motor_at_its_switch_until_all_are_there() {
    let mut harness = Harness::new(
        "loadrt gantry names=c personality=2; addf c.read slow; addf c.write slow
        net a c.joint.00.pos-cmd c.joint.00.pos-fb; net b c.joint.01.pos-cmd c.joint.01.pos-fb
        setp c.search-vel -1",
    );
    for (command, switches, motors, home) in [
        (-1, [0, 0], [-1.0, -1.0], 0.0),
        (-2, [1, 0], [-1.0, -2.0], 0.0),
        (-3, [1, 1], [-2.0, -3.0], 1.0),
        (-1, [0, 1], [0.0, -1.0], 1.0),
        (0, [0, 0], [1.0, 0.0], 0.0),
    ] {
        let before = harness.get("c.position-cmd");
        harness.run_script(&format!(
            "setp c.position-cmd {command}; setp c.joint.00.home {}; setp c.joint.01.home {}",
            switches[0], switches[1]
        ));
        harness.run_cycles(1);
        assert_eq!([harness.get("a"), harness.get("b")], motors);
        assert_eq!([harness.get("c.home"), harness.get("c.position-fb")], [home, before]);
    }
}

#[test]
fn a_torch_offset_is_used_up_no_faster_than_z_rises() {
    let mut harness = Harness::new(
        "loadrt thcud; addf thcud slow; setp thcud.enable 1; setp thcud.torch-on 1
        setp thcud.arc-ok 1; setp thcud.current-vel 1; setp thcud.z-pos-in 8
        setp thcud.correction-vel 0.25; setp thcud.torch-down 1",
    );
    harness.run_cycles(4);
    harness.run_script("setp thcud.torch-on 0");
    for (z, motor) in [(8.0, 7.0), (8.5, 8.0), (10.0, 10.0)] {
        harness.pin("thcud.z-pos-in").set(z);
        harness.run_cycles(1);
        assert_eq!(harness.get("thcud.z-pos-out"), motor);
    }
}

#[test]
fn lcd_keeps_each_number_within_its_width() {
    let mut harness = Harness::new(
        "loadrt lcd fmt_strings=X%+07.2f:%3d:%2u:%bYN; addf lcd slow
        setp lcd.00.page.00.arg.00 1.5; setp lcd.00.page.00.arg.01 -7
        setp lcd.00.page.00.arg.02 100",
    );
    let mut text = String::new();
    for _ in 0..140 {
        harness.run_cycles(1);
        text.push(char::from(harness.get("lcd.00.out") as u8));
    }
    assert!(text.contains("X+001.50: -7:**:N\0\x1b=  "), "{text:?}");
}

#[test]
fn max31855_reads_a_frame_from_a_chip() {
    let mut harness =
        Harness::new("loadrt max31855 names=c personality=1; addf c.bitbang-spi slow");
    // The thermocouple and the chip are both at 25 degrees, so there is nothing to correct.
    let frame: u32 = (100 << 18) | (400 << 4);
    let (mut rest, mut was_high) = (frame, false);
    for _ in 0..200 {
        harness.run_cycles(1);
        let is_high = harness.get("c.clk.out") == 1.0;
        if harness.get("c.cs.out") == 1.0 {
            rest = frame;
        } else if was_high && !is_high {
            rest <<= 1;
        }
        was_high = is_high;
        harness.pin("c.data.0.in").set(f64::from(rest >> 31));
    }
    assert_near(harness.get("c.temp-celsius.0"), 25.0, 0.01);
}

#[test]
fn wide_integers_keep_all_their_digits() {
    let mut harness = Harness::new(
        "loadrt abs_s64 names=a; loadrt conv_s64_u64 names=c; addf a slow; addf c slow
        net size a.out c.in; setp a.in -9007199254740993",
    );
    harness.run_cycles(1);
    assert_eq!(harness.run_script("getp c.out").trim(), "9007199254740993");
}

#[test]
fn the_size_of_a_multiplexer_may_come_before_its_types() {
    let mut harness = Harness::new(
        "loadrt mux_generic config=8bb; loadrt demux_generic config=fs2; addf demux-gen.00 slow
        setp mux-gen.00.in-bit-07 1; setp demux-gen.00.in-float 2.5",
    );
    harness.run_cycles(1);
    harness.run_script("setp demux-gen.00.sel-int 1; setp demux-gen.00.in-float 7");
    harness.run_cycles(1);
    let outputs = [0, 1].map(|n| harness.get(&format!("demux-gen.00.out-s32-0{n}")));
    assert_eq!(outputs, [2.0, 7.0]);
}

#[test]
fn an_empty_label_of_an_enum_skips_a_number() {
    let mut harness = Harness::new("");
    // A script of the harness cannot hold a semicolon.
    harness.shell.execute("loadrt enum enums=D;a;;b,E;a;;b names=d,e", &mut NoHost).unwrap();
    harness.run_script("addf e slow; addf d slow; net n e.output d.input; setp e.b-in 1");
    harness.run_cycles(1);
    assert_eq!(["n", "d.a-out", "d.b-out"].map(|name| harness.get(name)), [2.0, 0.0, 1.0]);
}
