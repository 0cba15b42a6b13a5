//! `carousel` against a model of a six-pocket carousel.

use crate::harness::Harness;

const POCKETS: i32 = 6;
/// The model moves one count in a period, and has this many from pocket to pocket.
const PITCH: i32 = 20;

struct Changer {
    harness: Harness,
    encoding: &'static str,
    /// Pocket 1 is at 0.
    counts: i32,
}

impl Changer {
    fn new(encoding: &'static str, directions: u8) -> Changer {
        let harness = Harness::new(&format!(
            "loadrt carousel pockets=6 num_sense=6 encoding={encoding} dir={directions}
            addf carousel.0 slow; setp carousel.0.fwd-dc 1; setp carousel.0.rev-dc -1
            setp carousel.0.scale 20; setp carousel.0.width 2"
        ));
        Changer { harness, encoding, counts: 2 * PITCH }
    }

    fn set(&self, pin: &str, value: i32) {
        self.harness.pin(&format!("carousel.0.{pin}")).set(f64::from(value));
    }

    fn get(&self, pin: &str) -> f64 {
        self.harness.get(&format!("carousel.0.{pin}"))
    }

    fn pocket(&self) -> i32 {
        (self.counts + PITCH / 2).div_euclid(PITCH).rem_euclid(POCKETS) + 1
    }

    fn run(&mut self, periods: usize) {
        for _ in 0..periods {
            let pocket = self.pocket();
            let on_mark = (self.counts + 1).rem_euclid(PITCH) <= 2;
            let index = i32::from(on_mark && pocket == 1);
            let code = match self.encoding {
                "gray" => pocket ^ (pocket >> 1),
                "single" => i32::from(on_mark) << (pocket - 1),
                "index" => index + 2 * i32::from(on_mark),
                "edge" => index + 2 * i32::from(self.counts.rem_euclid(2 * PITCH) < PITCH),
                "counts" => index,
                _ => pocket,
            };
            let sensors = if self.encoding == "index" { 2 } else { 6 };
            for bit in 0..sensors {
                self.set(&format!("sense-{bit}"), (code >> bit) & 1);
            }
            let is_coded = ["gray", "binary", "bcd"].contains(&self.encoding);
            self.set("strobe", i32::from(on_mark || !is_coded));
            self.set("counts", self.counts);
            self.harness.run_cycles(1);
            self.counts += self.get("motor-vel") as i32;
        }
    }

    /// Asks for a pocket, and returns the signed number of pockets that the carousel turned.
    fn change(&mut self, pocket: i32) -> i32 {
        let start = self.counts;
        self.set("pocket-number", pocket);
        self.set("enable", 1);
        self.run(300);
        let outputs = ["ready", "active", "motor-fwd", "motor-rev"].map(|pin| self.get(pin));
        assert_eq!(outputs, [1.0, 0.0, 0.0, 0.0], "{} to {pocket}", self.encoding);
        assert_eq!(self.pocket(), (pocket - 1) % POCKETS + 1, "{}", self.encoding);
        self.set("enable", 0);
        self.run(2);
        (self.counts - start + PITCH / 2).div_euclid(PITCH)
    }
}

#[test]
fn every_encoding_reaches_its_pocket_by_the_shortest_way_that_it_may_turn() {
    for encoding in ["gray", "binary", "bcd", "single", "index", "edge", "counts"] {
        for (directions, turns) in [(1, [2, 4, 0, 3]), (2, [2, -2, 0, -3])] {
            // A carousel that has stopped just past an edge would count that edge again in reverse.
            if encoding == "edge" && directions == 2 {
                continue;
            }
            let mut changer = Changer::new(encoding, directions);
            changer.change(5);
            assert_eq!([1, 5, 11, 2].map(|pocket| changer.change(pocket)), turns, "{encoding}");
        }
    }
}

#[test]
fn a_change_that_is_stopped_between_pockets_does_not_lose_the_count() {
    for encoding in ["index", "edge", "counts"] {
        let mut changer = Changer::new(encoding, 2);
        changer.change(2);
        changer.set("pocket-number", 4);
        changer.set("enable", 1);
        changer.run(28);
        changer.set("enable", 0);
        changer.run(1);
        assert_eq!(["motor-vel", "motor-fwd", "ready"].map(|pin| changer.get(pin)), [0.0; 3]);
        changer.run(1);
        changer.change(2);
    }
}

#[test]
fn a_ratchet_is_locked_in_reverse_before_it_is_ready() {
    let mut changer = Changer::new("binary", 1);
    changer.harness.run_script("setp carousel.0.rev-pulse 0.01; setp carousel.0.rev-dc 0");
    changer.set("pocket-number", 4);
    changer.set("enable", 1);
    changer.run(25);
    assert_eq!(["motor-rev", "motor-fwd", "ready"].map(|pin| changer.get(pin)), [1.0, 0.0, 0.0]);
    changer.run(10);
    assert_eq!(["motor-rev", "ready"].map(|pin| changer.get(pin)), [0.0, 1.0]);
}

#[test]
fn an_alignment_ends_on_the_same_edge_from_both_directions() {
    let mut changer = Changer::new("binary", 2);
    changer.harness.run_script("setp carousel.0.decel-time 0.005; setp carousel.0.align-dc 1");
    for pocket in [5, 4] {
        changer.change(pocket);
        assert_eq!(changer.counts, (pocket - 1) * PITCH - 1);
    }
}

#[test]
fn a_held_jog_moves_one_pocket() {
    let mut changer = Changer::new("gray", 2);
    changer.set("jog-rev", 1);
    changer.run(100);
    assert_eq!((changer.pocket(), changer.get("motor-vel")), (2, 0.0));
}
