//! The scope, on a virtual clock.

use kerf_hal::Scope;
use kerf_types::hal::{Capture, Edge, ScopeMode, ScopeSetup, ScopeState, Trigger};

use crate::harness::{FAST, Harness};

const WAVES: [&str; 6] = ["sine", "cosine", "triangle", "sawtooth", "square", "clock"];

struct ScopeTest {
    harness: Harness,
    scope: Scope,
    now: f64,
}

/// Three generators of 10 Hz in the fast thread.
fn scope_test() -> ScopeTest {
    let each = |n| {
        format!(
            "addf siggen.{n}.update fast; setp siggen.{n}.frequency 10; setp siggen.{n}.offset {n};"
        )
    };
    let harness = Harness::new(&format!(
        "loadrt siggen num_chan=3; {}",
        (0..3).map(each).collect::<String>()
    ));
    ScopeTest { harness, scope: Scope::default(), now: 0.0 }
}

fn setup(channel: &str, mode: ScopeMode, trigger: Option<(f64, Edge)>) -> ScopeSetup {
    let trigger = trigger.map(|(level, edge)| Trigger { channel: 0, level, edge, before: 20 });
    ScopeSetup {
        channels: vec![format!("siggen.0.{channel}")],
        thread: "slow".into(),
        every: 1,
        samples: 50,
        trigger,
        mode,
    }
}

impl ScopeTest {
    fn start(&mut self, setup: ScopeSetup) {
        self.scope.start(&mut self.harness.shell.hal, setup, self.now).unwrap();
    }

    fn run_cycles(&mut self, cycles: usize) {
        for _ in 0..cycles {
            self.harness.run_cycles(1);
            self.now += 0.001;
            self.scope.tick(&mut self.harness.shell.hal, self.now);
        }
    }

    fn capture(&self) -> Capture {
        self.scope.capture().unwrap()
    }
}

#[test]
fn sixteen_channels_come_sample_for_sample_though_nobody_reads_meanwhile() {
    let names = (0..3).flat_map(|n| WAVES.map(|wave| format!("siggen.{n}.{wave}")));
    let channels: Vec<String> = names.take(16).collect();
    for every in [1, 3] {
        let mut test = scope_test();
        let pins: Vec<_> = channels.iter().map(|name| test.harness.pin(name)).collect();
        let plain = setup("sine", ScopeMode::Single, None);
        test.start(ScopeSetup {
            channels: channels.clone(),
            thread: "fast".into(),
            every,
            samples: 32_768,
            ..plain
        });
        let mut rows: Vec<Vec<f64>> = Vec::new();
        (0..2500).for_each(|_| {
            test.harness.cycle(|| rows.push(pins.iter().map(|pin| pin.get()).collect()))
        });
        test.run_cycles(1);
        let capture = test.capture();
        assert_eq!((capture.interval, capture.channels.len()), (FAST * f64::from(every), 16));
        for (channel, trace) in capture.channels.iter().enumerate() {
            let expected = rows.iter().step_by(every as usize).take(32_768).map(|row| row[channel]);
            assert!(trace.values.iter().copied().eq(expected), "{}", trace.name);
        }
    }
}

#[test]
fn the_trigger_is_the_first_sample_past_the_level_with_those_before_it() {
    for (channel, level, edge, rises) in [
        ("sine", 0.3, Edge::Rising, true),
        ("sine", 0.3, Edge::Falling, false),
        ("cosine", -0.5, Edge::Either, false),
        ("clock", 99.0, Edge::Rising, true),
        ("clock", 0.0, Edge::Falling, false),
    ] {
        let mut test = scope_test();
        test.start(setup(channel, ScopeMode::Single, Some((level, edge))));
        test.run_cycles(10);
        assert_eq!(test.scope.status().state, ScopeState::Filling);
        test.run_cycles(300);
        let (capture, level) = (test.capture(), if channel == "clock" { 0.5 } else { level });
        let above: Vec<bool> =
            capture.channels[0].values[19..=20].iter().map(|&value| value > level).collect();
        assert_eq!(
            (above, capture.origin, capture.triggered),
            (vec![!rises, rises], 20, true),
            "{channel}"
        );
        assert_eq!((test.scope.status().state, capture.number), (ScopeState::Stopped, 1));
    }
}

#[test]
fn normal_waits_for_each_trigger_and_auto_does_not() {
    let mut test = scope_test();
    test.start(setup("sine", ScopeMode::Normal, Some((5.0, Edge::Rising))));
    test.run_cycles(1000);
    assert_eq!((test.scope.status().state, test.scope.latest()), (ScopeState::Armed, 0));
    test.scope.force();
    test.run_cycles(1000);
    assert_eq!((test.scope.latest(), test.capture().triggered), (1, false));
    test.harness.run_script("setp siggen.0.amplitude 6");
    test.run_cycles(1000);
    assert!(test.scope.latest() >= 6 && test.capture().triggered);

    let before = test.scope.latest();
    test.start(setup("sine", ScopeMode::Auto, Some((50.0, Edge::Rising))));
    test.run_cycles(1000);
    assert!(test.scope.latest() >= before + 9 && !test.capture().triggered);
    test.scope.stop(&mut test.harness.shell.hal);
    let last = test.capture();
    test.run_cycles(1000);
    assert_eq!(test.capture(), last);
}

#[test]
fn a_bad_setup_is_refused_and_the_scope_goes_on() {
    let (mut test, good) =
        (scope_test(), setup("sine", ScopeMode::Single, Some((0.0, Edge::Rising))));
    test.start(good.clone());
    let trigger = good.trigger.unwrap();
    for (bad, cause) in [
        (ScopeSetup { channels: vec!["siggen.0.sine".into(); 17], ..good.clone() }, "1 to 16"),
        (ScopeSetup { channels: vec!["siggen.0.sin".into()], ..good.clone() }, "no pin"),
        (ScopeSetup { thread: "other".into(), ..good.clone() }, "no thread"),
        (ScopeSetup { samples: u32::MAX, ..good.clone() }, "32768"),
        (ScopeSetup { every: 0, ..good.clone() }, "1 or more"),
        (
            ScopeSetup { trigger: Some(Trigger { channel: 1, ..trigger }), ..good.clone() },
            "one of the channels",
        ),
        (ScopeSetup { trigger: Some(Trigger { before: 50, ..trigger }), ..good.clone() }, "fewer"),
        (
            ScopeSetup { trigger: Some(Trigger { level: f64::NAN, ..trigger }), ..good.clone() },
            "not a number",
        ),
    ] {
        let error = test.scope.start(&mut test.harness.shell.hal, bad, 0.0).unwrap_err();
        assert!(error.message.contains(cause), "{error}");
    }
    test.run_cycles(300);
    assert_eq!(test.capture().setup, good);
}
