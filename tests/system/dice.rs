//! Seeded random numbers, so that a failing run can be repeated.

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

pub struct Dice(TestRng);

impl Dice {
    pub fn new(seed: u64, stream: u8) -> Dice {
        let mut bytes = [stream; 32];
        bytes[..8].copy_from_slice(&seed.to_le_bytes());
        Dice(TestRng::from_seed(RngAlgorithm::ChaCha, &bytes))
    }

    pub fn unit(&mut self) -> f64 {
        f64::from(self.0.next_u32()) / 2f64.powi(32)
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.0.next_u32() as usize % choices.len()].clone()
    }
}

/// Plays `usual` seeds, or those of `KERF_SEEDS=17..18`, and names the ones that fail.
pub fn for_each_seed<T>(usual: u64, play: fn(u64) -> T) -> Vec<T> {
    let range = std::env::var("KERF_SEEDS").unwrap_or_else(|_| format!("0..{usual}"));
    let (first, end) = range.split_once("..").unwrap();
    let (mut results, mut failed) = (Vec::new(), Vec::new());
    for seed in first.parse().unwrap()..end.parse().unwrap() {
        match std::panic::catch_unwind(|| play(seed)) {
            Ok(result) => results.push(result),
            Err(_) => failed.push(seed),
        }
    }
    assert!(failed.is_empty(), "these seeds fail: {failed:?}");
    results
}
