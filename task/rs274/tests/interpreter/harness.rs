//! Runs programs, and puts what they command in the words of the G-code reference.

use std::path::Path;

use kerf_configs::tools;
use kerf_rs274::{
    Canon, Command, Config, Interpreter, Log, Output, Program, Question, SpindleSpeed, Step,
};
use kerf_types::{Axis, Diagnostic, Dialect, Feed, Move, Pose, Turning};

pub fn config() -> Config {
    config_with(|_| {})
}

pub fn config_with(change: impl FnOnce(&mut Config)) -> Config {
    let mut config = Config::default();
    config.axes = [true; 9];
    change(&mut config);
    config
}

pub fn in_dialect(dialect: Dialect) -> Interpreter {
    interpreter(config_with(|config| config.dialect = dialect))
}

pub fn interpreter(config: Config) -> Interpreter {
    let table = tools::parse("T1 P1 Z10 D2\nT2 P2 Z20 D6", kerf_types::MachineUnits::METRIC);
    Interpreter::new(config, table.unwrap(), &Default::default())
}

/// A program with ` / ` between its lines.
pub fn program(text: &str) -> Program {
    Program::from_bytes("part.ngc", text.replace(" / ", "\n").as_bytes().into()).unwrap()
}

pub struct Outcome {
    pub start: Pose,
    pub commands: Vec<Command>,
    pub error: Option<Diagnostic>,
    pub question: Option<Question>,
}

/// Reads on to the end, an error or a question.
pub fn read_ahead(interpreter: &mut Interpreter) -> Outcome {
    let start = interpreter.position();
    let mut outcome = Outcome { start, commands: Vec::new(), error: None, question: None };
    loop {
        match interpreter.step(&mut outcome.commands) {
            Ok(Step::More) => continue,
            Ok(Step::Done) => {}
            Ok(Step::Wait(question)) => outcome.question = Some(question),
            Err(error) => outcome.error = Some(error),
        }
        return outcome;
    }
}

/// Runs to the end or an error, with assumed answers.
pub fn finish(interpreter: &mut Interpreter, program: Program) -> Outcome {
    interpreter.open(program);
    let mut outcome = read_ahead(interpreter);
    while outcome.question.is_some() {
        interpreter.assume_answer();
        let more = read_ahead(interpreter);
        outcome.commands.extend(more.commands);
        (outcome.error, outcome.question) = (more.error, more.question);
    }
    outcome
}

/// Runs lines that need no M2.
pub fn run_on(interpreter: &mut Interpreter, lines: &str) -> Outcome {
    finish(interpreter, Program::mdi(&lines.replace(" / ", "\n")).unwrap())
}

pub fn run(lines: &str) -> Outcome {
    run_on(&mut interpreter(config()), lines)
}

/// What the lines do on a fresh machine, and the error that ends them if there is one.
pub fn does(lines: &str) -> String {
    run(lines).text()
}

impl Outcome {
    pub fn text(&self) -> String {
        join(self.described().iter().map(|(_, text)| text.as_str()))
    }

    /// Each command that has an effect, with its line.
    pub fn described(&self) -> Vec<(u32, String)> {
        let mut describer = Describer { at: self.start, speed: 0.0 };
        let commands =
            self.commands.iter().filter_map(|c| Some((c.line, describer.describe(&c.canon)?)));
        let error =
            self.error.iter().map(|error| (error.line, format!("error: {}", error.message)));
        commands.chain(error).collect()
    }

    pub fn moves(&self) -> Vec<Move> {
        let step = |command: &Command| match command.canon {
            Canon::Move(step) => Some(step),
            _ => None,
        };
        self.commands.iter().filter_map(step).collect()
    }

    pub fn warnings(&self) -> Vec<Diagnostic> {
        let warning = |command: &Command| match &command.canon {
            Canon::Warning(warning) => Some((**warning).clone()),
            _ => None,
        };
        self.commands.iter().filter_map(warning).collect()
    }
}

pub fn join<'a>(parts: impl Iterator<Item = &'a str>) -> String {
    (parts.collect::<Vec<_>>().join(", "))
        .replace("FeedOverride off, SpindleOverride off", "overrides off")
        .replace("FeedOverride on, SpindleOverride on", "overrides on")
}

fn short(value: f64) -> f64 {
    (value * 1000.0).round() / 1000.0 + 0.0
}

struct Describer {
    at: Pose,
    /// The last feed, because F is shown only when it changes.
    speed: f64,
}

impl Describer {
    fn describe(&mut self, canon: &Canon) -> Option<String> {
        let on = |on: &bool| if *on { "on" } else { "off" };
        let name = |path: &Path| path.file_name().unwrap().display().to_string();
        Some(match canon {
            Canon::Move(step) if step.end == self.at && step.arc.is_none() => return None,
            Canon::Move(step) => self.describe_move(step, None),
            Canon::Probe { step, away: false } => self.describe_move(step, Some("probe")),
            Canon::Probe { step, away: true } => self.describe_move(step, Some("probe away")),
            Canon::RigidTap { step, retract_factor } => {
                let (start, told) = (self.at, self.describe_move(step, Some("tap")));
                self.at = start;
                format!("{told} out {retract_factor}")
            }
            Canon::Dwell(seconds) => format!("dwell {seconds}"),
            Canon::Spindle(Turning::Clockwise) => "M3".into(),
            Canon::Spindle(Turning::Anticlockwise) => "M4".into(),
            Canon::Spindle(Turning::Stopped) => "M5".into(),
            Canon::SpindleSpeed(SpindleSpeed::Rpm(rpm)) => format!("S{rpm}"),
            Canon::SpindleSpeed(SpindleSpeed::Surface { speed, max_rpm, centre_x }) => {
                let limit = max_rpm.map(|rpm| format!(" up to {rpm}")).unwrap_or_default();
                format!("surface {} mm/s about X{centre_x}{limit}", short(*speed))
            }
            Canon::Orient { degrees, .. } => format!("orient {degrees}"),
            Canon::WaitForOrient(seconds) => format!("await orient {seconds}"),
            Canon::OtherSpindle { spindle, command } => {
                format!("{} ${spindle}", self.describe(&Canon::for_spindle(0, *command))?)
            }
            Canon::StopOtherSpindles => "stop the others".into(),
            Canon::FollowSpindles(followed) => {
                format!("feed by ${}, motion by ${}", followed.feed, followed.motion)
            }
            Canon::Mist(state) => format!("mist {}", on(state)),
            Canon::Flood(state) => format!("flood {}", on(state)),
            Canon::Enable(switch, state) => format!("{switch:?} {}", on(state)),
            Canon::SelectTool(slot) => format!("select {}", slot.number),
            Canon::ChangeTool(slot) => format!("change to {}", slot.number),
            Canon::SetTool(slot) => format!("declare {}", slot.number),
            Canon::ReloadTools => "reload tools".into(),
            Canon::Output { output, synchronised } => {
                let when = if *synchronised { " with the next move" } else { "" };
                match output {
                    Output::Digital { index, on: state } => {
                        format!("output {index} {}{when}", on(state))
                    }
                    Output::Analog { index, value } => format!("analog {index} at {value}{when}"),
                }
            }
            Canon::Run { program, p, q } => format!("run {} {p} {q}", name(program)),
            Canon::Pause { optional: false } => "pause".into(),
            Canon::Pause { optional: true } => "optional pause".into(),
            Canon::PalletShuttle => "pallets".into(),
            Canon::Message(text) => format!("message {text}"),
            Canon::Print(text) => format!("print {text}"),
            Canon::Log(Log::Open { path, .. }) => format!("open {}", name(path)),
            Canon::Log(Log::OpenProbe(path)) => format!("open probe {}", name(path)),
            Canon::Log(Log::Line(line) | Log::ProbeLine(line)) => format!("log {line}"),
            Canon::Log(Log::Close) => "close".into(),
            Canon::Log(Log::CloseProbe) => "close probe".into(),
            _ => return None,
        })
    }

    fn describe_move(&mut self, step: &Move, name: Option<&str>) -> String {
        let mut text = String::from(name.unwrap_or(match (step.feed, step.arc) {
            (Feed::Rapid, _) => "rapid",
            (Feed::Synchronised(_), _) => "thread",
            (_, None) => "feed",
            (_, Some(_)) => "arc",
        }));
        for axis in Axis::ALL.into_iter().filter(|&axis| step.end[axis] != self.at[axis]) {
            text += &format!(" {axis}{}", short(step.end[axis]));
        }
        if let Some(arc) = step.arc {
            let [x, y, z] = arc.centre.map(short);
            text += &format!(" about {x},{y},{z} by {}", short(arc.sweep.to_degrees()));
        }
        text += &match step.feed {
            Feed::Speed(speed) if std::mem::replace(&mut self.speed, speed) != speed => {
                format!(" F{}", short(speed * 60.0))
            }
            Feed::Duration(seconds) => format!(" in {} s", short(seconds)),
            Feed::PerRevolution(distance) => format!(" {} a turn", short(distance)),
            Feed::Synchronised(pitch) => format!(" pitch {}", short(pitch)),
            _ => String::new(),
        };
        self.at = step.end;
        text
    }
}
