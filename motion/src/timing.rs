//! A histogram of times that one thread fills without waiting and another reads.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use kerf_nml::messages::TimingStats;

/// Each doubling of time is cut into 2^4 buckets, so a percentile is within about 6 %.
const FINE_BITS: u32 = 4;
const BUCKETS: usize = (33 - FINE_BITS as usize) << FINE_BITS;

pub(crate) struct Histogram {
    counts: [AtomicU64; BUCKETS],
    worst: AtomicU64,
}

impl Default for Histogram {
    fn default() -> Histogram {
        Histogram { counts: std::array::from_fn(|_| AtomicU64::new(0)), worst: AtomicU64::new(0) }
    }
}

fn bucket(nanoseconds: u64) -> usize {
    let time = nanoseconds.min(u32::MAX.into());
    let coarse = (time | 1 << FINE_BITS).ilog2() - FINE_BITS;
    ((u64::from(coarse) << FINE_BITS) + (time >> coarse)) as usize
}

/// The longest time that falls into a bucket.
fn ceiling(bucket: usize) -> u64 {
    let coarse = (bucket >> FINE_BITS).saturating_sub(1);
    (((bucket - (coarse << FINE_BITS)) as u64 + 1) << coarse) - 1
}

impl Histogram {
    /// Only one thread may record.
    pub fn record(&self, nanoseconds: u64) {
        let count = &self.counts[bucket(nanoseconds)];
        count.store(count.load(Relaxed) + 1, Relaxed);
        if nanoseconds > self.worst.load(Relaxed) {
            self.worst.store(nanoseconds, Relaxed);
        }
    }

    /// The middle of each bucket, with its count.
    pub fn buckets(&self) -> impl Iterator<Item = (u64, u64)> {
        let middle = |at: usize| at.checked_sub(1).map_or(0, ceiling).midpoint(ceiling(at) + 1);
        self.counts.iter().enumerate().map(move |(at, count)| (middle(at), count.load(Relaxed)))
    }

    /// The median, the 99th percentile and the worst time. Percentiles are rounded up to their
    /// bucket's end.
    pub fn stats(&self) -> TimingStats {
        let counts = self.counts.each_ref().map(|count| count.load(Relaxed));
        let (total, worst) = (counts.iter().sum::<u64>() as f64, self.worst.load(Relaxed));
        let percentile = |share: f64| {
            let mut below = 0;
            let found = counts.iter().position(|count| {
                below += count;
                below as f64 >= share * total
            });
            found.map_or(worst, ceiling).min(worst) as f64 / 1e9
        };
        TimingStats { p50: percentile(0.5), p99: percentile(0.99), worst: worst as f64 / 1e9 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_time_falls_just_below_its_buckets_ceiling() {
        for time in
            (0..5000).chain((12..32).flat_map(|bits| [(1 << bits) - 1, 1 << bits, 3 << (bits - 1)]))
        {
            let top = ceiling(bucket(time));
            assert!(time <= top && top - time <= time / 16, "{time} {top}");
        }
        assert_eq!(bucket(u64::MAX), BUCKETS - 1);
    }

    #[test]
    fn percentiles_count_from_the_short_end() {
        let histogram = Histogram::default();
        (0..98).for_each(|_| histogram.record(10));
        [20, 5000].into_iter().for_each(|time| histogram.record(time));
        assert_eq!(histogram.stats(), TimingStats { p50: 10e-9, p99: 20e-9, worst: 5e-6 });
    }
}
