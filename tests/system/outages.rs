//! Clients on other hosts, over a network that keeps failing.

use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::dice::Dice;
use crate::hosts::{BRIDGE, Namespace, OFFICE, Owned, Site};
use crate::processes::{eventually, text};
use crate::shop::assert_has;

fn count(variable: &str, usual: u64) -> u64 {
    std::env::var(variable).map_or(usual, |text| text.parse().unwrap())
}

/// Three outages that each last about as long as a link's lease, in quick succession.
fn flap(host: &Namespace, dice: &mut Dice) {
    for gap in [0.6 * dice.unit(), 0.6 * dice.unit(), 0.0] {
        host.cut_off();
        std::thread::sleep(Duration::from_secs_f64(3.5 + 1.5 * dice.unit()));
        host.reconnect();
        std::thread::sleep(Duration::from_secs_f64(gap));
    }
}

/// Runs a client that only watches on this host. Returns how long it took to hear all processes
/// again after each round.
fn watch_through_outages(site: &Site, host: &Namespace, seed: u64, rounds: u64) -> Vec<Duration> {
    let mut watch = site.kerf_as(OFFICE, host);
    let mut child =
        Owned(watch.args(["status", "--json", "--watch"]).stdout(Stdio::piped()).spawn().unwrap());
    let (lines, (sender, readiness)) =
        (BufReader::new(child.0.stdout.take().unwrap()).lines(), mpsc::channel());
    std::thread::spawn(move || {
        let statuses = lines.map_while(|line| serde_json::from_str::<Value>(&line.ok()?).ok());
        statuses.map(|status| status["ready"] == true).try_for_each(|ready| sender.send(ready))
    });
    let await_ready =
        || while !readiness.recv_timeout(Duration::from_secs(60)).expect("it is deaf") {};
    await_ready();
    let mut dice = Dice::new(seed, 0);
    let round = |_| {
        flap(host, &mut dice);
        let since = Instant::now();
        readiness.try_iter().for_each(drop);
        await_ready();
        since.elapsed()
    };
    (0..rounds).map(round).collect()
}

/// `KERF_ROUNDS` and `KERF_WATCHERS` make a longer trial, and `--nocapture` shows its times.
#[test]
fn no_client_stays_deaf_after_outages_in_quick_succession() {
    let Some(mut site) = Site::new().map(Site::started) else { return };
    site.power_up(BRIDGE);
    let rounds = count("KERF_ROUNDS", 1);
    let watchers: Vec<Namespace> =
        (0..count("KERF_WATCHERS", 2)).map(|_| site.add_host()).collect();
    let mut times: Vec<Duration> = std::thread::scope(|scope| {
        let site = &site;
        let watch =
            |(seed, host)| scope.spawn(move || watch_through_outages(site, host, seed, rounds));
        let watching: Vec<_> = (1..).zip(&watchers).map(watch).collect();
        let mut dice = Dice::new(0, 0);
        for round in 0..rounds {
            flap(site.host(BRIDGE), &mut dice);
            let factor = 0.5 + round as f64 / 1024.0;
            let command = format!(r#"{{"feed_override":{{"factor":{factor}}}}}"#);
            eventually(|| site.post(&command) == r#""nothing""#);
            site.until(|status| status["overrides"]["feed"] == factor && status["state"] == "on");
        }
        watching.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    times.sort();
    println!(
        "{} rounds: median {:?}, worst {:?}",
        times.len(),
        times[times.len() / 2],
        times.last()
    );
    assert!(!site.log(BRIDGE).contains("wrong"), "{}", site.log(BRIDGE));
}

#[test]
fn a_machine_that_is_out_of_reach_is_unknown_and_a_stop_needs_no_screen() {
    let Some(site) = Site::new().map(Site::started) else { return };
    site.power_up(OFFICE);
    site.host(BRIDGE).cut_off();
    let since = Instant::now();
    site.ok(OFFICE, "off");
    println!("the stop took {:?}", since.elapsed());
    site.until(|status| status["state"] == "off");
    eventually(|| {
        text(&site.kerf(BRIDGE).arg("status").output().unwrap()).contains("state      unknown")
    });

    std::thread::sleep(Duration::from_secs(count("KERF_OUTAGE", 0)));
    site.host(BRIDGE).reconnect();
    let since = Instant::now();
    site.until(|status| status["processes"]["gui-bridge"]["alive"] == true);
    eventually(|| site.fetch("https", &site.token()).contains(r#""ready":true"#));
    println!("the screen was back after {:?}", since.elapsed());
    assert_has(&site.fetch("https", &site.token()), r#""state":"off""#);
}
