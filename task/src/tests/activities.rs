//! How one activity leads to the next, and what the rules say in each.

use kerf_nml::messages::{
    Activity, Answer, MachineState, ProgramState, TaskCommand as C, TouchTarget,
};
use kerf_types::{Axis, LengthUnit, Turning};

use super::stand_in::{Mill, mdi};

const PAUSES: &str = "S100 M3\nG0 X1\nM0\nG0 X2\nM2";

#[test]
fn a_pause_holds_queued_lines_whenever_it_comes() {
    // A line takes about five steps, so this meets every moment within a line and between two.
    for delay in 0..20 {
        let mut mill = Mill::new();
        let calls = [1, 2, 3, 4, 5, 6].map(|x| mill.send(mdi(&format!("G0 X{x}"))));
        (0..=delay).for_each(|_| mill.step());
        mill.ok(C::Pause);
        let stopped_at = mill.position();
        mill.pass(2.0);
        assert_eq!((mill.status().activity, mill.position()), (Activity::Paused, stopped_at));
        mill.ok(C::Resume);
        assert_eq!(calls.map(|call| mill.answer(call)), [const { Answer::DONE }; 6]);
        assert_eq!(mill.position(), [6.0, 0.0, 0.0]);
    }
}

#[test]
fn a_stop_that_reaches_only_motion_cancels_the_queued_lines() {
    let mut mill = Mill::new();
    mill.world.borrow_mut().is_frozen = true;
    let calls = ["G0 X1", "G0 X2"].map(|line| mill.send(mdi(line)));
    mill.pass(0.5);
    mill.world.borrow_mut().stop();
    mill.world.borrow_mut().is_frozen = false;
    for call in calls {
        assert!(matches!(mill.answer(call), Answer::Cancelled(_)));
    }
    assert_eq!((mill.status().activity, mill.position()), (Activity::Idle, [0.0; 3]));
}

#[test]
fn a_job_outlasts_the_mdi_lines_of_its_pause_and_ends_with_an_abort() {
    let mut mill = Mill::new();
    mill.run_to_pause(PAUSES);
    mill.mdi("G0 Z5");
    let (status, program) = (mill.status(), &mill.status().program);
    assert_eq!(
        (status.activity, program.state, program.away),
        (Activity::Paused, ProgramState::Paused, true)
    );
    assert_eq!(mill.why_not("run"), "a program is paused");
    mill.ok(C::Abort);
    let (status, program) = (mill.status(), &mill.status().program);
    assert_eq!((status.activity, program.state), (Activity::Idle, ProgramState::Idle));
    assert_eq!(status.recovery.as_ref().map(|job| (job.job, job.line)), Some((1, 4)));
}

#[test]
fn a_refused_command_leaves_a_paused_job_on_its_path() {
    let mut mill = Mill::new();
    mill.run_to_pause("#<_early> = 1\nG0 X1\nM0\n#<_late> = 2\nG0 X2\nM2");
    let touch_off = |value: &str| C::TouchOff {
        axis: Axis::X,
        value: value.into(),
        units: LengthUnit::Mm,
        diameter: false,
        target: TouchTarget::WorkSystem(0),
    };
    for command in
        [C::RemoveTool { number: 9 }, mdi("G1 Y"), mdi("G0 X#<_late>"), touch_off("#<_late>")]
    {
        assert!(matches!(mill.call(command.clone()), Answer::Refused(_)), "{command:?}");
        assert!(!mill.status().program.away, "{command:?}");
    }
    mill.mdi("G0 Y#<_early>");
    assert_eq!((mill.position(), mill.status().program.away), ([1.0, 1.0, 0.0], true));
}

#[test]
fn a_single_step_does_not_run_on_into_the_next_mdi_line() {
    let mut mill = Mill::new();
    mill.world.borrow_mut().is_frozen = true;
    let _calls = ["G0 X1", "G0 X2", "G0 X3"].map(|line| mill.send(mdi(line)));
    mill.pass(0.2);
    mill.ok(C::Pause);
    mill.world.borrow_mut().is_frozen = false;
    let mut reached = vec![0.0];
    while mill.status().activity != Activity::Idle {
        mill.ok(C::Step);
        mill.pass(0.5);
        reached.push(mill.position()[0]);
    }
    reached.dedup();
    assert_eq!(reached, [0.0, 1.0, 2.0, 3.0]);
}

#[test]
fn the_spindle_cannot_be_switched_until_a_pause_has_come_to_rest() {
    let mut mill = Mill::new();
    mill.run_to_pause(PAUSES);
    mill.world.borrow_mut().is_finishing_thread = true;
    mill.pass(0.2);
    for turning in [Turning::Stopped, Turning::Anticlockwise] {
        let spindle = C::Spindle { spindle: 0, turning, rpm: None };
        assert_eq!(mill.error(spindle), "the machine has not come to rest yet");
    }
    assert_eq!(mill.why_not("brake"), "the machine has not come to rest yet");
}

#[test]
fn a_stop_that_reaches_only_motion_cancels_a_return_that_is_being_worked_out() {
    for delay in 2..8 {
        let mut mill = Mill::new();
        mill.run_to_pause("G0 X1\nM0\nG0 X2\nM2");
        mill.mdi("G10 L2 P2 X1");
        mill.world.borrow_mut().is_frozen = true;
        let resume = mill.send(C::Resume);
        (0..delay).for_each(|_| mill.step());
        mill.world.borrow_mut().stop();
        mill.world.borrow_mut().is_frozen = false;
        mill.answer(resume);
        mill.pass(1.0);
        assert_eq!(mill.position(), [1.0, 0.0, 0.0], "{delay}");
    }
}

#[test]
fn a_reset_that_a_newer_stop_has_overtaken_is_refused() {
    let mut mill = Mill::new();
    mill.world.borrow_mut().stop();
    mill.world.borrow_mut().motion.state = MachineState::Estop;
    // TASK now hears of the stop, but its operator has seen only the status from before that.
    mill.step();
    assert_eq!(mill.error(C::ResetEstop), crate::rules::OVERTAKEN);
}

#[test]
fn the_published_reason_is_the_one_that_a_command_is_refused_with() {
    let mut mill = Mill::new();
    let check = |mill: &mut Mill, name: &str, command: C, reason: &str| {
        mill.pass(0.2);
        assert_eq!(mill.why_not(name), reason);
        assert!(matches!(mill.call(command), Answer::Refused(why) if &*why.message == reason));
    };
    assert_eq!(mill.why_not("mdi"), "");
    check(&mut mill, "run", C::Run, "no program is loaded");
    check(&mut mill, "pause", C::Pause, "no program is running");
    mill.run_to_pause(PAUSES);
    assert_eq!(mill.why_not("resume"), "");
    check(&mut mill, "home", C::Home { joint: None }, "a program is paused");
    mill.ok(C::Spindle { spindle: 0, turning: Turning::Stopped, rpm: None });
    check(&mut mill, "resume", C::Resume, "the spindle is not turning as the program left it");
    mill.ok(C::Abort);
    mill.world.borrow_mut().motion.homed = false;
    check(&mut mill, "mdi", mdi("G0 X1"), "the machine is not homed");
    mill.world.borrow_mut().motion.state = MachineState::Estop;
    check(&mut mill, "on", C::On, "the machine is in e-stop");
    assert_eq!(mill.why_not("abort"), "");
}

#[test]
fn everyone_is_told_who_has_paused_or_stopped_a_job() {
    let mut mill = Mill::new();
    mill.run_to_pause("M0\nG4 P100\nM2");
    mill.ok(C::Resume);
    for command in [C::Pause, C::Pause, C::Abort, C::Abort] {
        mill.ok(command);
    }
    let cause = "it was aborted on the machine's computer";
    assert_eq!(
        mill.events(),
        [
            "part.ngc was paused on the machine's computer".to_owned(),
            format!("part.ngc has stopped: {cause}")
        ]
    );
    assert_eq!(mill.status().recovery.as_ref().unwrap().cause, cause);
}
