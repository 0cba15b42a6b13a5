//! Driving a machine: questions, saving and rolling back.

use kerf_configs::tools;
use kerf_rs274::{Answer, Canon, Edge, Input, Interpreter, Question, Step, ToolSlot};
use kerf_types::{Axis, MachineUnits, Pose, Turning};

use crate::harness::{Outcome, config, config_with, interpreter, program, read_ahead, run_on};

fn machine() -> Interpreter {
    let mut machine = interpreter(config());
    machine.drive_machine();
    machine
}

fn start(machine: &mut Interpreter, lines: &str) -> Outcome {
    machine.open(program(lines));
    read_ahead(machine)
}

fn answer(machine: &mut Interpreter, answer: Answer) -> Outcome {
    machine.answer(answer);
    read_ahead(machine)
}

/// The block of the first move.
fn moving_block(outcome: &Outcome) -> u64 {
    outcome.commands.iter().find(|command| matches!(command.canon, Canon::Move(_))).unwrap().block
}

#[test]
fn an_abort_undoes_what_was_read_ahead() {
    for rest in [" / G55 / #31=2 #<_g>=2 #<_h>=2 / G10 L2 P3 X9 / G10 L1 P1 Z0 / M2", " M2"] {
        let mut machine = machine();
        let outcome =
            start(&mut machine, &format!("G10 L2 P3 X5 / #31=1 #<_g>=1 / G56 / G1 X80 F20{rest}"));
        assert_eq!(machine.modal().work_system, 1);
        machine.roll_back(moving_block(&outcome));
        machine.set_position(Pose::from_xyz(40.0, 0.0, 0.0));
        assert_eq!(machine.modal().work_position(&machine.position())[Axis::X], 35.0);
        assert_eq!(
            [5220, 5261].map(|number| machine.parameters().get(number)),
            [Some(3.0), Some(5.0)]
        );
        let lines = "(DEBUG,%d#31 #<_g> #<_h> #<_x>) / G43 H1 G1 X0 Z0";
        assert_eq!(run_on(&mut machine, lines).text(), "message 1 1 ###### 35, feed X5 Z10 F20");
    }
}

#[test]
fn an_abort_in_a_call_leaves_the_main_programs_parameters() {
    let mut machine = machine();
    let outcome =
        start(&mut machine, "o1 sub / #1=8 G0 X#1 / M66 E0 / o1 endsub / #1=1 / o1 call [5] / M2");
    machine.roll_back(moving_block(&outcome));
    assert_eq!(run_on(&mut machine, "(DEBUG,%d#1 #<_call_level>)").text(), "message 1 0");
}

#[test]
fn an_abort_ends_compensation_and_drops_the_held_move() {
    let mut machine = machine();
    machine.open(program("F1 G41 D1 G1 X10 / Y-10 / X30 / M2"));
    let mut commands = Vec::new();
    (0..2).for_each(|_| assert_eq!(machine.step(&mut commands), Ok(Step::More)));
    machine.roll_back(commands[0].block);
    machine.set_position(Pose::from_xyz(4.0, 0.4, 0.0));
    assert_eq!(run_on(&mut machine, "G0 Z5").text(), "rapid Z5");
}

#[test]
fn a_refused_line_changes_nothing() {
    let mut machine = machine();
    run_on(&mut machine, "F450");
    let before = (*machine.modal(), machine.parameters());
    for line in ["G2 X9 I1", "#5221=4 #<a>=1 F9 S9 M3 M8 G20 G55 G43 H1 G2 X9 I1", "T1 M6 G43 H9"] {
        let outcome = run_on(&mut machine, line);
        assert!(outcome.error.is_some() && outcome.commands.is_empty(), "{line}");
        assert_eq!((*machine.modal(), machine.parameters()), before);
    }
    assert_eq!(run_on(&mut machine, "G1 X[3+EXISTS[#<a>]]").text(), "feed X3 F450");
}

#[test]
fn a_spindle_stopped_by_button_stays_stopped() {
    let mut machine = machine();
    let last = run_on(&mut machine, "S900 M3 M8").commands.pop().unwrap();
    machine.set_spindle(Turning::Stopped, None);
    machine.set_coolant(false, false);
    machine.roll_back(last.block);
    assert_eq!(run_on(&mut machine, "M70 / M72").text(), "");
}

#[test]
fn modes_and_saved_values_come_before_the_move_that_uses_them() {
    let outcome = start(&mut machine(), "G10 L1 P1 Z5 / #31=1 / G55 G0 X1 / X2 / M2");
    let kinds: Vec<_> = (outcome.commands.iter().filter(|command| command.line < 5))
        .map(|command| match &command.canon {
            Canon::Modal(modal) => modal.work_system_code().to_string(),
            Canon::SaveTools(table) => format!("Z{}", table.tools[0].offset[Axis::Z]),
            Canon::SaveParameters(saved) => format!("5220={}", saved.get(5220).unwrap()),
            _ => "move".into(),
        })
        .collect();
    assert_eq!(kinds, ["G54", "Z5", "G55", "5220=2", "move", "move"]);
}

#[test]
fn a_probe_waits_for_its_result() {
    let (tripped, position) =
        (Some(Pose::from_xyz(0.0, 0.0, -25.4)), Pose::from_xyz(0.0, 0.0, -26.0));
    let lines = "G20 G10 L2 P1 Z1 / F1 G38.2 Z-9 / (DEBUG,%d#5063 #5070) / G0 X1 / M2";
    let mut machine = machine();
    assert_eq!(start(&mut machine, lines).question, Some(Question::Probe));
    assert!(read_ahead(&mut machine).commands.is_empty(), "nothing is read meanwhile");
    let after = answer(&mut machine, Answer::Probe { position, tripped });
    assert!(after.text().contains("message -2 1"), "{}", after.text());
    assert_eq!(after.moves()[0].end, Pose::from_xyz(25.4, 0.0, -26.0));

    start(&mut machine, lines);
    let error = answer(&mut machine, Answer::Probe { position, tripped: None }).error.unwrap();
    assert_eq!((&*error.message, error.line), ("the probe did not trip", 2));
}

#[test]
fn the_rest_of_a_line_waits_for_an_input_or_a_tool() {
    let mut machine = machine();
    let first = start(&mut machine, "M66 P2 L3 Q5 T2 M6 G43 G0 Z0 / (DEBUG,%d#5399) / M2");
    assert_eq!(first.text(), "select 2");
    assert_eq!(
        first.question,
        Some(Question::Input(Input::Digital { index: 2, wait: Some((Edge::High, 5.0)) }))
    );
    assert_eq!(answer(&mut machine, Answer::Value(None)).text(), "M5, change to 2");
    assert_eq!(machine.modal().tool, 0, "not until the change is made");
    let rest = answer(&mut machine, Answer::Done { position: Pose::from_xyz(7.0, 0.0, 0.0) });
    assert_eq!(rest.moves()[0].end, Pose::from_xyz(7.0, 0.0, 20.0));
    assert!(rest.text().ends_with("message -1, M5"));
}

#[test]
fn hal_items_are_asked_for_afresh_on_each_line() {
    let mut machine = machine();
    let asks = |outcome: &Outcome, name: &str| {
        assert_eq!(outcome.question, Some(Question::Hal(name.into())))
    };
    asks(&start(&mut machine, "G0 X#<_hal[a.b]> YEXISTS[#<_hal[c]>] / X#<_hal[a.b]> / M2"), "a.b");
    asks(&answer(&mut machine, Answer::Value(Some(3.0))), "c");
    let moved = answer(&mut machine, Answer::Value(None));
    assert_eq!(moved.text(), "rapid X3");
    asks(&moved, "a.b");
    assert!(answer(&mut machine, Answer::Value(Some(f64::NAN))).error.is_some());
}

#[test]
fn tools_are_taken_from_their_pockets() {
    let table = tools::parse("T31 P6\nT4 P2", MachineUnits::METRIC).unwrap();
    let outcome =
        run_on(&mut Interpreter::new(config(), table, &Default::default()), "T31 M6 / T4");
    let canon: Vec<_> = outcome.commands.into_iter().map(|command| command.canon).collect();
    assert!(canon.contains(&Canon::ChangeTool(ToolSlot { number: 31, pocket: 6, index: 1 })));
    assert!(canon.contains(&Canon::SelectTool(ToolSlot { number: 4, pocket: 2, index: 2 })));
}

#[test]
fn a_tool_that_is_listed_twice_is_warned_of() {
    let table = tools::parse("T1 P1\nT1 P2", MachineUnits::METRIC).unwrap();
    let outcome = run_on(&mut Interpreter::new(config(), table, &Default::default()), "T1");
    assert!(outcome.warnings()[0].message.contains("twice"));
}

#[test]
fn a_random_changer_swaps_pockets() {
    let table = tools::parse("T7 P0\nT8 P5", MachineUnits::METRIC).unwrap();
    let config = config_with(|config| config.tool_change.random = true);
    let mut machine = Interpreter::new(config, table, &Default::default());
    assert_eq!(machine.modal().tool, 7);
    run_on(&mut machine, "T8 M6");
    assert_eq!(machine.tools().tools.iter().map(|tool| tool.pocket).collect::<Vec<_>>(), [5, 0]);
}

#[test]
fn an_edited_tool_table_outlasts_a_roll_back() {
    let mut machine = machine();
    run_on(&mut machine, "G10 L1 P1 Z1");
    machine.set_tools(tools::parse("T1 P1 Z2", MachineUnits::METRIC).unwrap());
    machine.roll_back(0);
    assert_eq!(run_on(&mut machine, "G43 H1 G0 Z0").text(), "rapid Z2");
}

#[test]
fn m99_repeats_a_program_a_line_at_a_time() {
    let mut machine = machine();
    machine.open(program("% / G91 G0 X1 / M99 / %"));
    let mut commands = Vec::new();
    (0..30).for_each(|_| assert_eq!(machine.step(&mut commands), Ok(Step::More)));
    assert_eq!(machine.position()[Axis::X], 10.0);
}

#[test]
fn long_sums_wait_for_the_machine_rather_than_fill_the_memory() {
    let mut machine = machine();
    let outcome =
        start(&mut machine, "G0 X1 / o1 repeat [600000] / #1=[#1+1] / o1 endrepeat / G0 X#1 / M2");
    assert_eq!(outcome.question, Some(Question::Finish));
    let position = machine.position();
    assert_eq!(answer(&mut machine, Answer::Done { position }).text(), "rapid X600000, M5");
}

#[test]
fn the_machines_position_and_the_tool_offset_can_be_read() {
    let lines = "G10 L2 P1 X5 / G43 H1 / G0 X20.4 Z40.8 A9 / (DEBUG,%d#5021 #5023 #5024 #5081 #5083) / G20 / (DEBUG,%d#5021 #5023 #5024)";
    let said = run_on(&mut machine(), lines).text();
    assert!(said.contains("message 25 51 9 0 10") && said.contains("message 1 2 9"), "{said}");
    assert!(run_on(&mut machine(), "#5021 = 1").error.is_some());
}
