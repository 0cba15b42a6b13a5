//! The settings of a computer that decide its latency.

use std::path::Path;
use std::{fmt, io};

use kerf_motion::realtime;

pub struct Finding {
    topic: &'static str,
    text: String,
    pub is_good: bool,
    /// Whether the setting is required. If a required one is bad, no measurement bounds the
    /// latency.
    pub is_required: bool,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mark = match (self.is_good, self.is_required) {
            (true, _) => "ok",
            (false, true) => "bad",
            (false, false) => "weak",
        };
        write!(f, "{mark:5}{:12}{}", self.topic, self.text)
    }
}

/// Checks the host's settings under `root`, which contains `proc` and `sys`. `shortfall` says why
/// the thread on `core` is not real-time, and `may_sleep` says why the cores may sleep.
pub fn examine(
    root: &Path,
    core: usize,
    shortfall: Option<&str>,
    may_sleep: Option<&io::Error>,
) -> [Finding; 5] {
    let read =
        |path: &str| std::fs::read_to_string(root.join(path)).unwrap_or_default().trim().to_owned();
    let release = read("proc/sys/kernel/osrelease");
    let kernel = match read("sys/kernel/realtime") == "1"
        || read("proc/sys/kernel/version").contains("PREEMPT_RT")
    {
        true => Ok(format!("{release} has PREEMPT_RT")),
        false => {
            Err(format!("{release} lacks PREEMPT_RT: on Debian, install linux-image-rt-amd64"))
        }
    };
    let scheduling = match shortfall {
        None => Ok("SCHED_FIFO, with memory locked".to_owned()),
        Some(lack) => Err(format!("{lack}: raise rtprio and memlock in /etc/security/limits.conf")),
    };
    let isolation = match realtime::cores_in(&read("sys/devices/system/cpu/isolated"))
        .contains(&core)
    {
        true => Ok(format!("core {core} is isolated")),
        false => Err(format!("core {core} also runs other programs: boot with isolcpus={core}")),
    };
    let governor = match read(&format!("sys/devices/system/cpu/cpu{core}/cpufreq/scaling_governor"))
        .as_str()
    {
        "" => Ok(format!("none: Linux does not change the speed of core {core}")),
        "performance" => Ok("performance".to_owned()),
        other => Err(format!(
            "{other} slows the core down: boot with cpufreq.default_governor=performance"
        )),
    };
    let idle = match may_sleep {
        None => Ok("the cores are kept out of deep sleep".to_owned()),
        Some(error) => {
            Err(format!("the cores may sleep deeply: cannot write /dev/cpu_dma_latency ({error})"))
        }
    };
    [
        ("kernel", kernel, true),
        ("scheduling", scheduling, true),
        ("isolation", isolation, false),
        ("governor", governor, false),
        ("idle", idle, false),
    ]
    .map(|(topic, found, is_required)| Finding {
        topic,
        is_good: found.is_ok(),
        text: found.unwrap_or_else(|text| text),
        is_required,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn goodness(
        version: &str,
        isolated: &str,
        governor: &str,
        shortfall: Option<&str>,
    ) -> [bool; 5] {
        let root = tempfile::tempdir().unwrap();
        for (path, text) in [
            ("proc/sys/kernel/version", version),
            ("sys/devices/system/cpu/isolated", isolated),
            ("sys/devices/system/cpu/cpu3/cpufreq/scaling_governor", governor),
        ] {
            let path = root.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, format!("{text}\n")).unwrap();
        }
        let may_sleep = shortfall.map(io::Error::other);
        examine(root.path(), 3, shortfall, may_sleep.as_ref()).map(|finding| finding.is_good)
    }

    #[test]
    fn each_setting_is_judged_for_the_threads_own_core() {
        assert_eq!(goodness("#1 SMP PREEMPT_RT Debian", "0,2-4", "performance", None), [true; 5]);
        assert_eq!(
            goodness("#1 SMP PREEMPT_DYNAMIC", "1-2,13", "powersave", Some("no")),
            [false; 5]
        );
    }
}
