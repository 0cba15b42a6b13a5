//! Components in a fast and a slow thread, on a virtual clock.

use kerf_hal::{NoHost, Probe, Runner, Shell};

pub const FAST: f64 = 25e-6;

pub struct Rig {
    pub shell: Shell,
    runners: Vec<Runner>,
}

impl Rig {
    /// The script's lines may be parted by `;`. The slow thread's period is a millisecond.
    pub fn new(script: &str) -> Rig {
        let mut rig = Rig { shell: Shell::default(), runners: Vec::new() };
        rig.say("loadrt threads name1=fast period1=25000 name2=slow period2=1000000; start");
        rig.say(script);
        rig.runners = rig.shell.hal.take_runners();
        rig
    }

    #[track_caller]
    pub fn say(&mut self, script: &str) -> String {
        let result = self.shell.run_text("test", &script.replace(';', "\n"), &mut NoHost);
        result.unwrap_or_else(|error| panic!("{error}"))
    }

    #[track_caller]
    pub fn pin(&self, name: &str) -> Probe {
        self.shell.hal.probe(name).unwrap_or_else(|error| panic!("{error}"))
    }

    pub fn get(&self, name: &str) -> f64 {
        self.pin(name).get()
    }

    /// One slow period. `watch` is called after each fast one.
    pub fn cycle(&mut self, mut watch: impl FnMut()) {
        for _ in 0..40 {
            self.runners[0].run(|| 0);
            watch();
        }
        self.runners[1].run(|| 0);
    }

    pub fn pass(&mut self, cycles: usize) {
        (0..cycles).for_each(|_| self.cycle(|| {}));
    }
}

#[track_caller]
pub fn assert_near(value: f64, expected: f64, within: f64) {
    assert!((value - expected).abs() <= within, "{value} is not within {within} of {expected}");
}
