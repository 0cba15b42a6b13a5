//! Rules that all HAL components must obey, their page of the manual, and `kerf halrun`.

use std::process::Command;

use kerf_configs::machine::Machine;
use kerf_hal::{Arguments, Hal, NoHost, Shell};
use kerf_motion::Purpose;

use crate::promises::assert_up_to_date;
use crate::shop::Files;

const INTRODUCTION: &str = "# Components

<!-- Made from the code by `KERF_UPDATE_DOCS=1 cargo test --workspace --test system hal`. -->

Each entry shows a `loadrt` line and the names that it makes. `in`, `out` and `i/o` are pins; `rw` and
`ro` are parameters. Where a name has an instance's number and the line lists no channels, `count=N`
(or `num_chan=N`) makes several, and `names=a,b` names them. [HAL](hal.md) tells how to wire them.

[The controller](#the-controller) · [Drivers](#drivers) · [Library](#library)
";

fn manual_page() -> String {
    let files = Files::new("X").ini(
        "[HAL]\nHALUI = halui\nHALCMD = loadusr hal_manualtoolchange\n[HALUI]\nMDI_COMMAND = G0",
    );
    let loaded =
        kerf_motion::load(&Machine::load(&files.save()).unwrap(), Purpose::Rehearse).unwrap();
    let mut page = format!(
        "{INTRODUCTION}\n# The controller\n\nThe pins of `motmod`, iocontrol, halui and `hal_manualtoolchange`, for one joint, \
         axis and spindle.\n{}\n# Drivers\n",
        loaded.motion.hal().describe()
    );
    for driver in kerf_drivers::DRIVERS {
        let words = shlex::split(driver.example).unwrap();
        let mut hal = Hal::default();
        hal.set_dry_run();
        hal.add(driver.name, |part| (driver.load)(part, &mut Arguments::parse(&words)?)).unwrap();
        if driver.name == "hm2_eth" {
            hal.announce_name("hm2_7i96s.0.read").unwrap();
        }
        let line = format!("loadrt {} {}", driver.name, driver.example);
        page += &format!(
            "\n## {}\n\n{}\n\n    {}\n{}",
            driver.name,
            driver.about,
            line.trim_end(),
            hal.describe()
        );
    }
    page + "\n# Library\n" + &kerf_hal::reference().unwrap()
}

#[test]
fn the_page_on_components_is_up_to_date() {
    assert_up_to_date("docs/integrator/components.md", &manual_page());
}

#[test]
fn no_value_on_any_pin_makes_a_component_panic_or_allocate() {
    const VALUES: [f64; 14] = [
        0.0,
        0.0,
        0.0,
        1.0,
        1.0,
        -1.0,
        2.0,
        0.3,
        1e-300,
        4e9,
        -1e300,
        f64::INFINITY,
        f64::NEG_INFINITY,
        f64::NAN,
    ];
    let reference = kerf_hal::reference().unwrap();
    let loads: Vec<&str> =
        reference.lines().filter(|line| line.starts_with("    loadrt")).collect();
    assert!(loads.len() > 80);
    let mut seed = 1u64;
    for load in loads {
        let mut shell = Shell::default();
        let mut say =
            |line: &str| shell.execute(line, &mut NoHost).unwrap_or_else(|error| panic!("{error}"));
        for line in ["loadrt threads name1=t period1=5000", load, "start"] {
            say(line);
        }
        for function in say("list funct").split_whitespace() {
            say(&format!("addf {function} t"));
        }
        let names = say("list pin") + &say("list param");
        let pins: Vec<_> =
            names.split_whitespace().map(|name| shell.hal.untyped_pin(name).unwrap()).collect();
        let mut runner = shell.hal.take_runners().remove(0);
        assert_no_alloc::reset_violation_count();
        for _ in 0..20_000 {
            seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
            pins[(seed >> 33) as usize % pins.len()]
                .set(VALUES[(seed >> 50) as usize % VALUES.len()]);
            assert_no_alloc::assert_no_alloc(|| runner.run(|| 0));
        }
        assert_eq!(assert_no_alloc::violation_count(), 0, "{load}");
    }
}

#[test]
fn with_two_passes_a_file_may_use_what_is_loaded_later_and_counts_add_up() {
    let hal = "net inverse not.2.out\nloadrt not count=2\nloadrt not\naddf not.2 servo-thread";
    assert!(Files::new("X").ini("[HAL]\nTWOPASS = on").hal(hal).ready().is("inverse"));
}

#[test]
fn halrun_streams_a_file_through_a_component() {
    let files = Files::new("X");
    files.write("in.txt", "3 4\n-5 12\n");
    let script = "loadrt threads name1=t\nloadrt streamer cfg=ff depth=9\nloadrt sampler cfg=f depth=9\nloadrt hypot
        net a streamer.0.pin.0 hypot.0.in0\nnet b streamer.0.pin.1 hypot.0.in1\nnet c hypot.0.out sampler.0.pin.0
        addf streamer.0 t\naddf hypot.0 t\naddf sampler.0 t
        loadusr -w halstreamer in.txt\nloadusr -Wn halsampler halsampler -n 2\nstart\nwaitusr halsampler";
    let mut kerf = Command::new(env!("CARGO_BIN_EXE_kerf"));
    let output = kerf
        .arg("halrun")
        .arg(files.write("t.hal", script))
        .current_dir(files.folder.path())
        .output()
        .unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stdout), "5.000000 \n13.000000 \n", "{output:?}");
}
