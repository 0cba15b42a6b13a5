//! Draws the screen. It fits 80 by 24, and uses more room if there is some.

use kerf_nml::messages::{Event, JointStatus, MachineState};
use kerf_nml::{Overview, Role};
use kerf_types::{Axis, LengthUnit};
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Style, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, BorderType, Clear, Paragraph, Wrap};

use super::Screen;
use super::jogging::moves_joints;
use super::keys::HELP;

const HINTS: &str = "F1 e-stop  F2 power  Esc abort  h home  m MDI  o open  r run  ? keys  q leave";

/// The rows of the side panel.
const SIDE_ROWS: usize = 6;

/// Replaces control characters, so that text from a file or the machine cannot control the
/// terminal.
fn sanitise(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// The units that lengths are shown in, which are the program's, and their symbol.
fn units(overview: &Overview) -> (LengthUnit, &'static str) {
    let units = overview.modes.as_ref().map_or(overview.machine.units, |modes| modes.units);
    (units, if units == LengthUnit::Inch { "in" } else { "mm" })
}

fn boxed(title: &str) -> Block<'static> {
    let title = Span::from(format!(" {} ", sanitise(title))).fg(Color::Reset).bold();
    Block::bordered().border_type(BorderType::Rounded).border_style(Color::DarkGray).title(title)
}

pub(super) fn draw(frame: &mut Frame, screen: &Screen, overview: &Overview) {
    use Constraint::{Fill, Length};
    let readout = readout(screen, overview);
    let upper = readout.len().max(SIDE_ROWS) as u16 + 2;
    let rows = [Length(1), Length(upper), Length(1), Fill(3), Fill(2), Length(1)];
    let [top, upper, codes, program, messages, bottom] = Layout::vertical(rows).areas(frame.area());
    let [left, right] = Layout::horizontal([Fill(1), Length(30)]).areas(upper);
    let stale = if overview.is_alive(Role::Motion) {
        Style::new()
    } else {
        Style::new().dim().crossed_out()
    };
    let title = format!("Position, {}", units(overview).1);
    frame.render_widget(heading(overview), top);
    frame.render_widget(Paragraph::new(readout).style(stale).block(boxed(&title)), left);
    frame.render_widget(Paragraph::new(side(screen, overview)).block(boxed("Machine")), right);
    let active = overview.modes.as_ref().map(|modes| format!(" {}", modes.codes.join(" ")));
    frame.render_widget(Line::from(active.unwrap_or_default()).dim(), codes);
    draw_program(frame, screen, overview, program);
    let shown: Vec<Line> = screen.messages.iter().map(message).collect();
    frame.render_widget(
        Paragraph::new(shown).wrap(Wrap { trim: true }).block(boxed("Messages")),
        messages,
    );
    draw_bottom(frame, screen, overview, bottom);
    if screen.keyboard.shows_help {
        let area = frame.area().centered(Length(74), Length(HELP.len() as u16 + 2));
        let row = |(keys, what): (&str, &'static str)| {
            Line::from(vec![format!(" {keys:20}").bold(), what.into()])
        };
        frame.render_widget(Clear, area);
        frame.render_widget(Paragraph::new(HELP.map(row).to_vec()).block(boxed("Keys")), area);
    }
}

fn heading(overview: &Overview) -> Line<'static> {
    let down =
        [Role::Task, Role::Motion, Role::Io].into_iter().filter(|&role| !overview.is_alive(role));
    let down: Vec<String> = down.map(|role| role.to_string()).collect();
    let state = match overview.state {
        _ if down.len() == 3 => " NO LINK ".white().on_magenta(),
        MachineState::Unknown => " UNKNOWN ".white().on_magenta(),
        MachineState::Estop => " E-STOP ".white().on_red(),
        MachineState::Off => " OFF ".black().on_yellow(),
        MachineState::On => " ON ".black().on_green(),
    };
    let activity = format!("{:?}", overview.activity).to_lowercase().replace("mdi", "MDI");
    let homed = if overview.homed { "homed" } else { "not homed" };
    let summary = match &overview.control {
        Some(holder) if down.is_empty() => {
            format!(" {activity}, {homed}, control: {}  ", sanitise(holder)).into()
        }
        _ => format!(" not answering: {}  ", down.join(", ")).red().bold(),
    };
    Line::from(vec![state.bold(), summary, sanitise(&overview.machine.title).dim()])
}

/// The marker beside a position: `limit` if any of these joints is on a switch, or else `homed` if
/// all are homed.
fn marks<'a>(joints: impl Iterator<Item = &'a JointStatus> + Clone) -> Span<'static> {
    let is_at_limit = |joint: &JointStatus| joint.on_min_switch || joint.on_max_switch;
    match (joints.clone().any(is_at_limit), joints.clone().all(|joint| joint.homed)) {
        (true, _) => " limit".red().bold(),
        (false, true) => " homed".green(),
        (false, false) => "      ".into(),
    }
}

fn readout(screen: &Screen, overview: &Overview) -> Vec<Line<'static>> {
    let (units, modes) = (units(overview).0, overview.modes.as_ref());
    let decimals = if units == LengthUnit::Inch { 4 } else { 3 };
    let number = |value: Option<f64>, is_angular: bool| {
        let scale = 10_f64.powi(decimals as i32);
        let shown =
            value.map(|value| (value / if is_angular { 1.0 } else { units.mm() } * scale).round());
        shown.map_or(format!("{:>11}", "?"), |shown| {
            format!("{:>11.decimals$}", shown / scale + 0.0)
        })
    };
    let label = |index: usize, name: String| match index == screen.keyboard.jogging.selected {
        true => format!(">{name:3}").cyan().bold(),
        false => format!(" {name:3}").bold(),
    };
    if moves_joints(overview) {
        return (overview.joints.iter().enumerate())
            .map(|(index, joint)| {
                let position = number(Some(joint.position), joint.angular).bold();
                Line::from(vec![
                    label(index, format!("J{index}")),
                    position,
                    marks([joint].into_iter()),
                ])
            })
            .collect();
    }
    let system = modes.map_or("work", |modes| &modes.work_system);
    let mut lines =
        vec![Line::from(format!("    {system:>11}{:>11}{:>11}", "machine", "to go")).dim()];
    for (index, &axis) in overview.machine.axes.iter().enumerate() {
        let is_diameter = axis == Axis::X && modes.is_some_and(|modes| modes.diameter_mode);
        let position = &overview.position;
        let work =
            position.work.get(&axis).map(|value| if is_diameter { 2.0 * value } else { *value });
        let [work, machine, to_go] =
            [work, position.machine.get(&axis).copied(), position.to_go.get(&axis).copied()]
                .map(|value| number(value, axis.is_rotary()));
        let joints =
            overview.joints.iter().filter(|joint| joint.axis.is_none_or(|own| own == axis));
        let name = format!("{axis}{}", if is_diameter { "⌀" } else { "" });
        lines.push(Line::from(vec![
            label(index, name),
            work.bold(),
            machine.into(),
            to_go.into(),
            marks(joints),
        ]));
    }
    lines
}

fn side(screen: &Screen, overview: &Overview) -> Vec<Line<'static>> {
    let ((units, unit), jogging) = (units(overview), &screen.keyboard.jogging);
    let per_minute = |speed: f64| format!("{:.1} {unit}/min", speed * 60.0 / units.mm());
    let step = jogging.increment.and_then(|index| overview.machine.increments.get(index));
    let (overrides, io) = (overview.overrides, &overview.io);
    let on = [
        (io.mist, "mist"),
        (io.flood, "flood"),
        (overview.block_delete, "/"),
        (overview.optional_stop, "M1"),
    ];
    let on: Vec<&str> = on.into_iter().filter_map(|(is_on, name)| is_on.then_some(name)).collect();
    let rows: [(&str, String); SIDE_ROWS] = [
        ("Feed", format!("{} {:.0}%", per_minute(overview.speed), overrides.feed * 100.0)),
        (
            "Spindle",
            match overview.spindle.on {
                true => {
                    format!("{:.0} rpm {:.0}%", overview.spindle.rpm, overrides.spindle * 100.0)
                }
                false => "off".to_owned(),
            },
        ),
        ("Tool", io.tool.to_string()),
        ("On", on.join(" ")),
        (
            "Jog",
            step.map_or("while held".to_owned(), |step| format!("by {}", sanitise(&step.label))),
        ),
        ("", per_minute(jogging.speed(overview, false))),
    ];
    rows.map(|(name, value)| Line::from(vec![format!("{name:8}").dim(), value.into()])).into()
}

fn draw_program(frame: &mut Frame, screen: &Screen, overview: &Overview, area: Rect) {
    let program = &overview.program;
    let block = boxed(&format!("Program: {}", (screen.describe_program)(program)));
    let (height, current) = (
        u32::from(block.inner(area).height),
        if program.subroutine.is_some() { 0 } else { program.line },
    );
    let first = current.saturating_sub(height / 3).max(1);
    let line = |number: u32| {
        let text = sanitise(&screen.listing.1.line(number)?);
        let line = Line::from(vec![format!("{number:>7} ").dim(), text.into()]);
        Some(if number == current { line.reversed() } else { line })
    };
    frame.render_widget(
        Paragraph::new((first..first + height).map_while(line).collect::<Vec<_>>()).block(block),
        area,
    );
}

fn message(event: &Event) -> Line<'static> {
    match event {
        Event::Message(text) => sanitise(text).into(),
        Event::Problem(problem) => {
            let hint = if problem.hint.is_empty() {
                String::new()
            } else {
                format!(" ({})", problem.hint)
            };
            let colour = if problem.is_error() { Color::Red } else { Color::Yellow };
            Line::from(vec![problem.summary().fg(colour), sanitise(&hint).dim()])
        }
    }
}

fn draw_bottom(frame: &mut Frame, screen: &Screen, overview: &Overview, area: Rect) {
    match (&screen.keyboard.field, overview.io.awaited_tool) {
        (field, Some(tool)) if field.as_ref().is_none_or(|field| field.text().is_empty()) => {
            let text = format!(" Put in tool {tool}, then press Enter ");
            frame.render_widget(text.black().on_yellow().bold(), area);
        }
        (Some(field), _) => {
            let mut line =
                Line::from(vec![field.prompt().cyan().bold(), sanitise(&field.left).into()]);
            let cursor = line.width().min(u16::MAX.into()) as u16;
            let hidden = (cursor + 1).saturating_sub(area.width);
            line.push_span(sanitise(&field.right));
            frame.render_widget(Paragraph::new(line).scroll((0, hidden)), area);
            frame.set_cursor_position((cursor - hidden, area.y));
        }
        (None, _) if overview.tool_unknown => {
            let text = " The tool is not known after an unfinished change: say which with M61 ";
            frame.render_widget(text.black().on_yellow().bold(), area);
        }
        (None, _) => match &overview.held_by {
            Some(why) => {
                frame.render_widget(format!(" Held: {} ", sanitise(why)).black().on_yellow(), area)
            }
            None => frame.render_widget(HINTS.dim(), area),
        },
    }
}
