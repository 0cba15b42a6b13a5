//! The components with a fast and a slow half.

use crate::rig::{FAST, Rig, assert_near};

fn stepgen(arguments: &str, settings: &str) -> Rig {
    Rig::new(&format!(
        "loadrt stepgen {arguments}; addf stepgen.make-pulses fast; addf stepgen.capture-position slow
        addf stepgen.update-freq slow; setp stepgen.0.enable 1; setp stepgen.0.position-scale 100; {}",
        settings.replace("setp ", "setp stepgen.0.")
    ))
}

#[test]
fn steps_keep_a_drives_timing_and_none_is_lost_when_the_command_jumps_about() {
    let mut rig = stepgen(
        "step_type=0",
        "setp steplen 30000; setp stepspace 60000; setp dirsetup 200000; setp dirhold 110000",
    );
    let [step, direction, command] =
        ["step", "dir", "position-cmd"].map(|pin| rig.pin(&format!("stepgen.0.{pin}")));
    let (mut now, mut count, mut last) = (100, 0, (0.0, 0.0));
    let (mut rose, mut fell, mut turned) = (0, 0, 0);
    for cycle in 0..3000 {
        command.set(if cycle < 2000 { f64::from(cycle / 3 * 7919 % 41) / 100.0 } else { -12.34 });
        rig.cycle(|| {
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
    assert_eq!((count, rig.get("stepgen.0.counts")), (-1234, -1234.0));
}

#[test]
fn a_jump_is_followed_within_the_limits_and_without_overshoot() {
    let mut rig =
        stepgen("step_type=0", "setp maxvel 20; setp maxaccel 200; setp position-cmd 5.005");
    let mut rate = 0.0;
    for _ in 0..360 {
        rig.pass(1);
        let now = rig.get("stepgen.0.frequency");
        assert!(now <= 2000.0 && (now - rate).abs() < 20.0 + 1e-6);
        assert!(rig.get("stepgen.0.position-fb") < 5.005 + 1e-9);
        rate = now;
    }
    assert_near(rig.get("stepgen.0.position-fb"), 5.005, 1e-9);
    // It now rests half way between two steps.
    let step = rig.pin("stepgen.0.step");
    (0..100).for_each(|_| rig.cycle(|| assert_eq!(step.get(), 0.0)));
}

#[test]
fn a_velocity_is_capped_by_the_timing_and_ends_with_enable_or_a_bad_command() {
    for (space, top) in [(1, 200.0), (0, 400.0)] {
        let mut rig = stepgen(
            "step_type=0 ctrl_type=v",
            &format!("setp stepspace {space}; setp maxvel 999; setp velocity-cmd 999"),
        );
        rig.pass(101);
        assert_near(rig.get("stepgen.0.maxvel"), top, 1e-9);
        assert_near(rig.get("stepgen.0.counts"), top * 10.0, 1.0);
        let (pin, value) = if space == 0 { ("enable", 0.0) } else { ("velocity-cmd", f64::NAN) };
        rig.pin(&format!("stepgen.0.{pin}")).set(value);
        rig.pass(2);
        let step = rig.pin("stepgen.0.step");
        rig.cycle(|| assert_eq!(step.get(), 0.0));
    }
}

#[test]
fn windings_follow_their_pattern_both_ways() {
    for (step_type, phases, forward) in
        [(4, "ABC", "AB B BC C AC A"), (9, "ABCD", "AB B BC C CD D AD A"), (15, "ABC", "ABC C A")]
    {
        let mut rig = stepgen(&format!("step_type={step_type} user_step_type=1,7,4"), "");
        let pattern: Vec<&str> = forward.split(' ').collect();
        for steps in (1..12i32).chain((-9..11).rev()) {
            rig.pin("stepgen.0.position-cmd").set(f64::from(steps) / 100.0);
            rig.pass(3);
            let high: String = phases
                .chars()
                .filter(|phase| rig.get(&format!("stepgen.0.phase-{phase}")) == 1.0)
                .collect();
            assert_eq!(high, pattern[(steps - 1).rem_euclid(pattern.len() as i32) as usize]);
        }
    }
}

const ENCODER: &str =
    "loadrt encoder names=e; addf encoder.update-counters fast; addf encoder.capture-position slow";

#[test]
fn an_encoder_counts_what_freqgen_makes() {
    let mut rig = Rig::new(&format!(
        "loadrt freqgen step_type=2; addf freqgen.make-pulses fast; addf freqgen.update-freq slow; {ENCODER}
        net a freqgen.0.phase-A e.phase-A; net b freqgen.0.phase-B e.phase-B
        setp freqgen.0.velocity-scale 100; setp freqgen.0.velocity -4; setp e.position-scale 100"
    ));
    rig.pass(1001);
    // The pattern starts with A high, which is one count up.
    assert_eq!((rig.get("e.counts"), rig.get("e.position")), (-399.0, -3.99));
    // Less than one count comes in a period.
    assert_near(rig.get("e.velocity"), -4.0, 1e-6);
}

#[test]
fn the_index_zeroes_the_count_at_its_own_edge_in_mid_period() {
    let mut rig = Rig::new(&format!(
        "loadrt sim_encoder names=s; addf sim-encoder.make-pulses fast; addf sim-encoder.update-speed slow; {ENCODER}
        net a s.phase-A e.phase-A; net b s.phase-B e.phase-B; net z s.phase-Z e.phase-Z; setp s.speed 37"
    ));
    rig.pass(10);
    rig.say("setp e.index-enable 1");
    rig.pass(60);
    assert_eq!(
        (rig.get("e.index-enable"), rig.get("e.counts")),
        (0.0, rig.get("s.rawcounts") - 400.0)
    );
}

#[test]
fn a_missing_tooth_is_counted_and_is_the_index() {
    let mut rig = Rig::new(&format!(
        "{ENCODER}; setp e.counter-mode 1; setp e.missing-teeth 1; setp e.index-enable 1"
    ));
    for tooth in 1..=12 {
        for level in [tooth != 10, false] {
            rig.pin("e.phase-A").set(level.into());
            rig.pass(1);
        }
    }
    assert_eq!(
        ["e.rawcounts", "e.counts", "e.index-enable"].map(|pin| rig.get(pin)),
        [12.0, 1.0, 0.0]
    );
}

#[test]
fn the_gears_error_is_the_slaves_lead() {
    let mut rig = Rig::new(
        "loadrt sim_encoder names=m; loadrt encoder_ratio names=g; addf sim-encoder.make-pulses fast
        addf encoder-ratio.sample fast; addf sim-encoder.update-speed slow; addf encoder-ratio.update slow
        net a m.phase-A g.master-A; net b m.phase-B g.master-B; setp g.enable 1; setp m.speed 10
        setp g.master-ppr 400; setp g.slave-ppr 1000; setp g.master-teeth 1; setp g.slave-teeth 4",
    );
    rig.pass(101);
    assert_near(rig.get("g.error"), -rig.get("m.rawcounts") / 400.0 / 4.0, 1e-12);
    assert_near(rig.get("g.error"), -0.25, 1e-3);
}

#[test]
fn the_mean_of_the_pulses_is_the_duty() {
    for (frequency, dither, duty, pulses) in
        [(0, 0, 0.33, 13200), (4000, 0, 0.3, 4000), (4000, 1, 0.33, 4000)]
    {
        let mut rig = Rig::new(&format!(
            "loadrt pwmgen output_type=2; addf pwmgen.make-pulses fast; addf pwmgen.update slow; setp pwmgen.0.enable 1
            setp pwmgen.0.scale 10; setp pwmgen.0.value -3.3; setp pwmgen.0.pwm-freq {frequency}; setp pwmgen.0.dither-pwm {dither}"
        ));
        rig.pass(2);
        let (up, down) = (rig.pin("pwmgen.0.up"), rig.pin("pwmgen.0.down"));
        let mut levels = Vec::new();
        (0..1000).for_each(|_| rig.cycle(|| levels.push(down.get() - 9.0 * up.get())));
        assert_near(levels.iter().sum::<f64>() * FAST, duty, 2.0 * FAST);
        assert!(levels.windows(2).filter(|pair| pair[1] > pair[0]).count().abs_diff(pulses) <= 1);
        rig.say("setp pwmgen.0.enable 0");
        rig.cycle(|| assert_eq!(down.get(), 0.0));
    }
}
