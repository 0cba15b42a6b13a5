//! The subcommands of `set`.

use std::fs::File;
use std::path::Path;
use std::time::Duration;

use kerf_nml::Role;
use kerf_nml::messages::{
    Activity, Document, Jog, JogTarget, Mode, Preflight, Reply, Route, TaskCommand,
};
use kerf_types::{Axis, Diagnostic, MachineUnits, Pose, ToolTable, Turning};

use super::get::scale;
use super::session::{Outcome, Session, VERSION, ended, is_password, outcome};

fn one_of<T: Copy>(word: &str, choices: &[(&str, T)]) -> Outcome<T> {
    let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(word));
    found.map(|(_, value)| *value).ok_or_else(|| {
        let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
        format!("`{word:.40}` is not one of {}", names.join(", "))
    })
}

fn among(word: &str, names: &[&'static str]) -> Outcome<&'static str> {
    one_of(word, &names.iter().map(|&name| (name, name)).collect::<Vec<_>>())
}

fn switch(word: &str) -> Outcome<bool> {
    one_of(word, &[("on", true), ("off", false), ("1", true), ("0", false)])
}

fn number(word: &str) -> Outcome<f64> {
    word.parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
        .ok_or_else(|| format!("`{word:.40}` is not a number"))
}

fn whole<T: std::str::FromStr>(word: &str) -> Outcome<T> {
    word.parse().map_err(|_| format!("`{word:.40}` is not a whole number within range"))
}

/// The spindle that an optional last word names; -1 is taken for the first.
fn spindle_number(rest: &[&str]) -> Outcome<u8> {
    match rest {
        [] | ["-1"] => Ok(0),
        [word] => whole(word),
        _ => Err("there are too many words".to_owned()),
    }
}

fn reason(why: Diagnostic) -> String {
    why.summary()
}

impl Session {
    pub async fn set(&mut self, name: &str, rest: &str) -> Outcome {
        let words: Vec<&str> = rest.split_whitespace().collect();
        let own = &mut self.settings;
        match (name, &words[..]) {
            ("echo", [word]) => own.echo = switch(word)?,
            ("verbose", [word]) => own.verbose = switch(word)?,
            ("comm_mode", [word]) => drop(among(word, &["ascii"])?),
            ("comm_prot", [word]) if number(word)? <= VERSION => own.protocol = (*word).to_owned(),
            ("debug", [word]) => own.debug = whole(word)?,
            ("set_wait", [word]) => {
                own.waits_until_done = among(word, &["received", "done"])? == "done"
            }
            ("set_timeout", [word]) => {
                own.timeout = Duration::try_from_secs_f64(number(word)?)
                    .ok()
                    .filter(|limit| !limit.is_zero());
            }
            ("update", [word]) => {
                own.frozen =
                    (among(word, &["none", "auto"])? == "none").then(|| self.client.overview());
            }
            ("teleop_enable", [word]) => own.teleop = switch(word)?,
            ("linear_unit_conversion", [word]) => {
                own.linear_units = among(word, &["inch", "mm", "cm", "auto"])?.into()
            }
            ("angular_unit_conversion", [word]) => {
                own.angular_units = among(word, &["deg", "rad", "grad", "auto"])?.into()
            }
            ("probe_clear", []) => own.cleared_probe = self.client.overview().position.probed,
            ("wait", [word]) if among(word, &["received", "done"])? == "done" => {
                self.wait_until_done().await?
            }
            ("wait", [_]) => {}
            ("enable", [word]) => self.enable(word).await?,
            // Anyone may stop the machine.
            ("abort", _) => self.stop(TaskCommand::Abort).await?,
            ("pause", _) => self.start(TaskCommand::Pause).await?,
            ("estop", [word]) if switch(word)? => self.stop(TaskCommand::Estop).await?,
            ("machine", [word]) if !switch(word)? => self.stop(TaskCommand::Off).await?,
            ("jog_stop", [word, ..]) => self.stop_jog(self.jog_target(word)?.0).await?,
            _ if !self.is_enabled() => {
                return Err("this connection is not enabled: `set enable` first".into());
            }
            _ if self.backlog.is_stale() => {
                return Err("the machine was stopped while this request was waiting".into());
            }
            _ => self.command(name, &words, rest).await?,
        }
        Ok(())
    }

    /// One connection is enabled at a time: the last to give the password.
    async fn enable(&mut self, word: &str) -> Outcome {
        let (enabled, own) = (&self.server.enabled, Some(self.number));
        if word.eq_ignore_ascii_case("off") {
            enabled.send_if_modified(|holder| *holder == own && holder.take().is_some());
        } else if is_password(word, &self.server.options.enablepw).await {
            enabled.send_replace(own);
        } else {
            return Err("the password is wrong".to_owned());
        }
        Ok(())
    }

    async fn command(&mut self, name: &str, words: &[&str], rest: &str) -> Outcome {
        let now = self.client.overview();
        // A client may ignore a failed `open`, and must not then run the previous program.
        if let (Some(Err(path)), "run" | "step") = (&self.settings.opened, name) {
            return Err(format!("{path} could not be opened"));
        }
        let command = match (name, words) {
            ("estop", [_]) => TaskCommand::ResetEstop,
            ("machine", [_]) => TaskCommand::On,
            ("mode", [word]) => match one_of(
                word,
                &[("manual", Mode::Manual), ("auto", Mode::Auto), ("mdi", Mode::Mdi)],
            )? {
                mode if mode == now.mode && now.is_alive(Role::Task) => return Ok(()),
                mode => TaskCommand::SetMode { mode },
            },
            ("mist", [word]) => TaskCommand::Mist { on: switch(word)? },
            ("flood", [word]) => TaskCommand::Flood { on: switch(word)? },
            ("lube", [word]) => TaskCommand::Lube { on: switch(word)? },
            ("optional_stop", [word]) => TaskCommand::OptionalStop { on: switch(word)? },
            ("brake", [word, rest @ ..]) => {
                TaskCommand::Brake { spindle: spindle_number(rest)?, engaged: switch(word)? }
            }
            ("feed_override", [word]) => {
                TaskCommand::FeedOverride { factor: number(word)? / 100.0 }
            }
            ("spindle_override", [word] | [word, "0" | "-1"]) => {
                TaskCommand::SpindleOverride { factor: number(word)? / 100.0 }
            }
            ("override_limits", [word]) if switch(word)? => TaskCommand::OverrideLimits,
            ("override_limits", [_])
                if now.joints.iter().any(|joint| joint.switches_overridden) =>
            {
                return Err("the override ends by itself, with the next jog".to_owned());
            }
            // The interpreter needs no setting up.
            ("override_limits", [_]) | ("task_plan_init", []) => return Ok(()),
            ("spindle", [word, rest @ ..]) => {
                return self.spindle(word, spindle_number(rest)?).await;
            }
            ("home", [word]) => {
                return self.home(if *word == "-1" { None } else { Some(whole(word)?) }).await;
            }
            ("jog", [target, speed]) => return self.jog(target, number(speed)?, None).await,
            ("jog_incr", [target, speed, step]) => {
                return self.jog(target, number(speed)?, Some(number(step)?)).await;
            }
            ("mdi", [_, ..]) => {
                return self.start(TaskCommand::Mdi { line: rest.to_owned() }).await;
            }
            ("probe", [x, y, z]) => return self.probe([number(x)?, number(y)?, number(z)?]).await,
            ("open", [_, ..]) => return self.open(rest).await,
            ("load_tool_table", [_, ..]) => return self.load_tools(rest).await,
            ("run", [] | ["0"]) => return self.run_job(TaskCommand::Run).await,
            ("run", ["-1"]) if now.program.preflight == Preflight::Passed => return Ok(()),
            ("run", ["-1"]) => return Err("no program has passed its check".to_owned()),
            ("run", [line]) => return self.run_from(whole(line)?).await,
            ("resume", []) => return self.run_job(TaskCommand::Resume).await,
            ("step", []) => return self.start(TaskCommand::Step).await,
            _ => {
                return Err(format!(
                    "`set {:.40}` is unknown, or takes other words: see `help set`",
                    name
                ));
            }
        };
        self.call(command).await
    }

    async fn spindle(&mut self, word: &str, spindle: u8) -> Outcome {
        let now = self.client.overview();
        let (turning, rpm) = match among(
            word,
            &["forward", "reverse", "off", "increase", "decrease", "constant"],
        )? {
            "forward" => (Turning::Clockwise, None),
            "reverse" => (Turning::Anticlockwise, None),
            "off" => (Turning::Stopped, None),
            "constant" => return Ok(()),
            step => {
                let present = now.spindle.set_rpm.filter(|_| spindle == 0 && now.spindle.on).ok_or(
                    "only the first spindle's speed can be stepped, and only while it turns at a set speed",
                )?;
                let step =
                    now.machine.spindle_increment * if step == "increase" { 1.0 } else { -1.0 };
                (now.spindle.turning, Some((present + step).max(step.abs().min(present))))
            }
        };
        self.call(TaskCommand::Spindle { spindle, turning, rpm }).await
    }

    /// Homes one joint, or all. Clients send one `home` after another without waiting, but Kerf
    /// takes one at a time. So each waits for the previous one, and is dropped if that fails or is
    /// stopped.
    async fn home(&mut self, joint: Option<u8>) -> Outcome {
        let started = match self.homing.take().filter(|earlier| earlier.borrow().is_none()) {
            None => self.start(TaskCommand::Home { joint }).await,
            Some(earlier) => {
                let client = self.client.clone();
                self.run_in_background(async move {
                    ended(earlier).await?;
                    outcome(client.send(TaskCommand::Home { joint }).await)
                })
                .await
            }
        };
        self.homing = self.latest.clone();
        started
    }

    /// Parses an axis letter or a joint number. Also returns whether that target is rotary.
    fn jog_target(&self, word: &str) -> Outcome<(JogTarget, bool)> {
        if let Some(axis) = word.parse().ok().and_then(Axis::from_letter) {
            return Ok((JogTarget::Axis(axis), axis.is_rotary()));
        }
        let (joint, now): (u8, _) = (whole(word)?, self.client.overview());
        let status = now.joints.get(usize::from(joint)).ok_or("there is no such joint")?;
        // Once a machine is homed it jogs by its axes, so that a gantry's joints keep together.
        let axis = status.axis.filter(|_| now.homed);
        Ok((axis.map_or(JogTarget::Joint(joint), JogTarget::Axis), status.angular))
    }

    /// Starts a jog. The speed is in machine units per minute.
    async fn jog(&mut self, target: &str, speed: f64, step: Option<f64>) -> Outcome {
        let (target, is_rotary) = self.jog_target(target)?;
        let scale = scale(&self.client.overview(), is_rotary);
        let velocity = speed * scale / 60.0;
        match step {
            None if speed == 0.0 => self.stop_jog(target).await,
            None => self.hold_jog(target, velocity).await,
            Some(step) => {
                let (velocity, distance) = (velocity * step.signum(), Some(step.abs() * scale));
                self.start(TaskCommand::Jog(Jog { target, velocity, distance })).await
            }
        }
    }

    /// Probes towards a point in machine coordinates, at the current feed rate.
    async fn probe(&mut self, point: [f64; 3]) -> Outcome {
        let now = self.client.overview();
        let modes = now.modes.as_ref().ok_or("TASK is not running")?;
        let is_incremental = modes.codes.iter().any(|code| code == "G91");
        if is_incremental || modes.diameter_mode || now.activity != Activity::Idle {
            return Err("`probe` needs a machine that is idle, in G90 and G8".to_owned());
        }
        let [x, y, z] = point.map(|at| at * scale(&now, false));
        let work = modes.offsets.to_work(&Pose::from_xyz(x, y, z));
        let own = Axis::ALL[..3].iter().filter(|axis| now.machine.axes.contains(axis));
        let line = own.fold("G38.3".to_owned(), |line, &axis| {
            format!("{line} {axis}{:.6}", work[axis] / modes.units.mm())
        });
        self.settings.cleared_probe.clear();
        self.start(TaskCommand::Mdi { line }).await
    }

    async fn open(&mut self, name: &str) -> Outcome {
        let path = self.server.resolve(name);
        (self.settings.opened, self.latest) = (Some(Err(name.to_owned())), None);
        let file = regular_file(&path)?;
        let short = path.file_name().unwrap_or_default().to_string_lossy();
        self.client.load(&short, file, drop).await.map_err(reason)?;
        self.settings.opened = Some(Ok(name.to_owned()));
        Ok(())
    }

    async fn run_from(&mut self, line: u32) -> Outcome {
        let route = Route::FromLine { line, pass: None, subroutine: None };
        let prepare = TaskCommand::Prepare { route, safe_height: None, along: None };
        match self.client.call(prepare).await.map_err(reason)? {
            Reply::Approach(approach) => {
                self.run_job(TaskCommand::Confirm { approach: approach.number }).await
            }
            _ => Err("TASK has not worked out an approach".to_owned()),
        }
    }

    /// Makes the machine's table the same as the file's.
    async fn load_tools(&mut self, name: &str) -> Outcome {
        let path = self.server.resolve(name);
        regular_file(&path)?;
        let old: ToolTable = self.client.read_json(Document::Tools).await.map_err(reason)?;
        let units = MachineUnits { length: self.client.overview().machine.units, degrees: 1.0 };
        let new = kerf_configs::tools::load(&path, units).map_err(reason)?;
        for tool in old.tools.iter().filter(|tool| new.get(tool.number).is_none()) {
            self.call(TaskCommand::RemoveTool { number: tool.number }).await?;
        }
        for tool in new.tools.into_iter().filter(|tool| old.get(tool.number) != Some(tool)) {
            self.call(TaskCommand::SetTool(Box::new(tool))).await?;
        }
        Ok(())
    }
}

/// Opens a regular file. Pipes and devices are refused, because reading them may never end.
fn regular_file(path: &Path) -> Outcome<File> {
    let failed = |cause: String| format!("cannot read {}: {cause}", path.display());
    match path.metadata().map_err(|error| failed(error.to_string()))?.is_file() {
        true => File::open(path).map_err(|error| failed(error.to_string())),
        false => Err(failed("it is not a file".to_owned())),
    }
}
