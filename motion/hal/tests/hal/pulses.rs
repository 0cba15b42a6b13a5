//! The components with a fast and a slow half.

use crate::harness::{FAST, Harness, assert_near};

fn stepgen(arguments: &str, settings: &str) -> Harness {
    Harness::new(&format!(
        "loadrt stepgen {arguments}; addf stepgen.make-pulses fast; addf stepgen.capture-position slow
        addf stepgen.update-freq slow; setp stepgen.0.enable 1; setp stepgen.0.position-scale 100; {}",
        settings.replace("setp ", "setp stepgen.0.")
    ))
}

#[test]
fn steps_keep_a_drives_timing_and_none_is_lost_when_the_command_jumps_about() {
    let mut harness = stepgen(
        "step_type=0",
        "setp steplen 30000; setp stepspace 60000; setp dirsetup 200000; setp dirhold 110000",
    );
    let [step, direction, command] =
        ["step", "dir", "position-cmd"].map(|pin| harness.pin(&format!("stepgen.0.{pin}")));
    let (mut now, mut count, mut last) = (100, 0, (0.0, 0.0));
    let (mut rose, mut fell, mut turned) = (0, 0, 0);
    for cycle in 0..3000 {
        command.set(if cycle < 2000 { f64::from(cycle / 3 * 7919 % 41) / 100.0 } else { -12.34 });
        harness.cycle(|| {
            now += 1;
            let levels = (step.get(), direction.get());
            if levels.1 != last.1 {
                assert!(last.0 == 0.0 && now - fell >= 5, "dirhold");
                turned = now;
            }
            if levels.0 > last.0 {
                assert!(now - fell >= 3 && now - turned >= 8, "stepspace or dirsetup");
                (rose, count) = (now, count + if levels.1 == 0.0 { 1 } else { -1 });
            } else if levels.0 < last.0 {
                assert_eq!(now - rose, 2, "steplen");
                fell = now;
            }
            last = levels;
        });
    }
    assert_eq!((count, harness.get("stepgen.0.counts")), (-1234, -1234.0));
}

#[test]
fn a_jump_is_followed_within_the_limits_and_without_overshoot() {
    let mut harness =
        stepgen("step_type=0", "setp maxvel 20; setp maxaccel 200; setp position-cmd 5.005");
    let mut rate = 0.0;
    for _ in 0..360 {
        harness.run_cycles(1);
        let now = harness.get("stepgen.0.frequency");
        assert!(now <= 2000.0 && (now - rate).abs() < 20.0 + 1e-6);
        assert!(harness.get("stepgen.0.position-fb") < 5.005 + 1e-9);
        rate = now;
    }
    assert_near(harness.get("stepgen.0.position-fb"), 5.005, 1e-9);
    // It now rests half way between two steps.
    let step = harness.pin("stepgen.0.step");
    (0..100).for_each(|_| harness.cycle(|| assert_eq!(step.get(), 0.0)));
}

#[test]
fn a_velocity_is_capped_by_the_timing_and_ends_with_enable_or_a_bad_command() {
    for (space, top) in [(1, 200.0), (0, 400.0)] {
        let mut harness = stepgen(
            "step_type=0 ctrl_type=v",
            &format!("setp stepspace {space}; setp maxvel 999; setp velocity-cmd 999"),
        );
        harness.run_cycles(101);
        assert_near(harness.get("stepgen.0.maxvel"), top, 1e-9);
        assert_near(harness.get("stepgen.0.counts"), top * 10.0, 1.0);
        let (pin, value) = if space == 0 { ("enable", 0.0) } else { ("velocity-cmd", f64::NAN) };
        harness.pin(&format!("stepgen.0.{pin}")).set(value);
        harness.run_cycles(2);
        let step = harness.pin("stepgen.0.step");
        harness.cycle(|| assert_eq!(step.get(), 0.0));
    }
}

#[test]
fn windings_follow_their_pattern_both_ways() {
    for (step_type, phases, forward) in
        [(4, "ABC", "AB B BC C AC A"), (9, "ABCD", "AB B BC C CD D AD A"), (15, "ABC", "ABC C A")]
    {
        let mut harness = stepgen(&format!("step_type={step_type} user_step_type=1,7,4"), "");
        let pattern: Vec<&str> = forward.split(' ').collect();
        for steps in (1..12i32).chain((-9..11).rev()) {
            harness.pin("stepgen.0.position-cmd").set(f64::from(steps) / 100.0);
            harness.run_cycles(3);
            let high: String = phases
                .chars()
                .filter(|phase| harness.get(&format!("stepgen.0.phase-{phase}")) == 1.0)
                .collect();
            assert_eq!(high, pattern[(steps - 1).rem_euclid(pattern.len() as i32) as usize]);
        }
    }
}

const ENCODER: &str =
    "loadrt encoder names=e; addf encoder.update-counters fast; addf encoder.capture-position slow";

#[test]
fn an_encoder_counts_what_freqgen_makes() {
    let mut harness = Harness::new(&format!(
        "loadrt freqgen step_type=2; addf freqgen.make-pulses fast; addf freqgen.update-freq slow; {ENCODER}
        net a freqgen.0.phase-A e.phase-A; net b freqgen.0.phase-B e.phase-B
        setp freqgen.0.velocity-scale 100; setp freqgen.0.velocity -4; setp e.position-scale 100"
    ));
    harness.run_cycles(1001);
    // The pattern starts with A high, which is one count up.
    assert_eq!((harness.get("e.counts"), harness.get("e.position")), (-399.0, -3.99));
    // Less than one count comes in a period.
    assert_near(harness.get("e.velocity"), -4.0, 1e-6);
}

#[test]
fn the_index_zeroes_the_count_at_its_own_edge_in_mid_period() {
    let mut harness = Harness::new(&format!(
        "loadrt sim_encoder names=s; addf sim-encoder.make-pulses fast; addf sim-encoder.update-speed slow; {ENCODER}
        net a s.phase-A e.phase-A; net b s.phase-B e.phase-B; net z s.phase-Z e.phase-Z; setp s.speed 37"
    ));
    harness.run_cycles(10);
    harness.run_script("setp e.index-enable 1");
    harness.run_cycles(60);
    assert_eq!(
        (harness.get("e.index-enable"), harness.get("e.counts")),
        (0.0, harness.get("s.rawcounts") - 400.0)
    );
}

#[test]
fn a_missing_tooth_is_counted_and_is_the_index() {
    let mut harness = Harness::new(&format!(
        "{ENCODER}; setp e.counter-mode 1; setp e.missing-teeth 1; setp e.index-enable 1"
    ));
    for tooth in 1..=12 {
        for level in [tooth != 10, false] {
            harness.pin("e.phase-A").set(level.into());
            harness.run_cycles(1);
        }
    }
    assert_eq!(
        ["e.rawcounts", "e.counts", "e.index-enable"].map(|pin| harness.get(pin)),
        [12.0, 1.0, 0.0]
    );
}

#[test]
fn the_gears_error_is_the_slaves_lead() {
    let mut harness = Harness::new(
        "loadrt sim_encoder names=m; loadrt encoder_ratio names=g; addf sim-encoder.make-pulses fast
        addf encoder-ratio.sample fast; addf sim-encoder.update-speed slow; addf encoder-ratio.update slow
        net a m.phase-A g.master-A; net b m.phase-B g.master-B; setp g.enable 1; setp m.speed 10
        setp g.master-ppr 400; setp g.slave-ppr 1000; setp g.master-teeth 1; setp g.slave-teeth 4",
    );
    harness.run_cycles(101);
    assert_near(harness.get("g.error"), -harness.get("m.rawcounts") / 400.0 / 4.0, 1e-12);
    assert_near(harness.get("g.error"), -0.25, 1e-3);
}

#[test]
fn the_mean_of_the_pulses_is_the_duty() {
    for (frequency, dither, duty, pulses) in
        [(0, 0, 0.33, 13200), (4000, 0, 0.3, 4000), (4000, 1, 0.33, 4000)]
    {
        let mut harness = Harness::new(&format!(
            "loadrt pwmgen output_type=2; addf pwmgen.make-pulses fast; addf pwmgen.update slow; setp pwmgen.0.enable 1
            setp pwmgen.0.scale 10; setp pwmgen.0.value -3.3; setp pwmgen.0.pwm-freq {frequency}; setp pwmgen.0.dither-pwm {dither}"
        ));
        harness.run_cycles(2);
        let (up, down) = (harness.pin("pwmgen.0.up"), harness.pin("pwmgen.0.down"));
        let mut levels = Vec::new();
        (0..1000).for_each(|_| harness.cycle(|| levels.push(down.get() - 9.0 * up.get())));
        assert_near(levels.iter().sum::<f64>() * FAST, duty, 2.0 * FAST);
        assert!(levels.windows(2).filter(|pair| pair[1] > pair[0]).count().abs_diff(pulses) <= 1);
        harness.run_script("setp pwmgen.0.enable 0");
        harness.cycle(|| assert_eq!(down.get(), 0.0));
    }
}
