//! Components in a fast and a slow thread, on a virtual clock.

use kerf_hal::{NoHost, Runner, Shell, UntypedPin};

pub const FAST: f64 = 25e-6;

pub struct Harness {
    pub shell: Shell,
    runners: Vec<Runner>,
}

impl Harness {
    /// Runs a script whose lines may be separated by `;`. The slow thread's period is 1 ms.
    pub fn new(script: &str) -> Harness {
        let mut harness = Harness { shell: Shell::default(), runners: Vec::new() };
        harness.run_script(
            "loadrt threads name1=fast period1=25000 name2=slow period2=1000000; start",
        );
        harness.run_script(script);
        harness.runners = harness.shell.hal.take_runners();
        harness
    }

    #[track_caller]
    pub fn run_script(&mut self, script: &str) -> String {
        let result = self.shell.run_text("test", &script.replace(';', "\n"), &mut NoHost);
        result.unwrap_or_else(|error| panic!("{error}"))
    }

    #[track_caller]
    pub fn pin(&self, name: &str) -> UntypedPin {
        self.shell.hal.untyped_pin(name).unwrap_or_else(|error| panic!("{error}"))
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

    pub fn run_cycles(&mut self, cycles: usize) {
        (0..cycles).for_each(|_| self.cycle(|| {}));
    }
}

#[track_caller]
pub fn assert_near(value: f64, expected: f64, within: f64) {
    assert!((value - expected).abs() <= within, "{value} is not within {within} of {expected}");
}
