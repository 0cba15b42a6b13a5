//! When a periodic thread's next cycle is due. Times are nanoseconds.

/// The longest stall whose missed cycles are run late. After a longer one all are dropped, because
/// the planner's thread could not keep up with such a burst.
const LONGEST_MAKE_UP: u64 = 50_000_000;

pub(crate) struct Schedule {
    period: u64,
    pub deadline: u64,
    /// Missed cycles that are still to be run.
    owed: u64,
}

impl Schedule {
    pub fn new(now: u64, period: u64) -> Schedule {
        Schedule { period, deadline: now + period, owed: 0 }
    }

    /// Whether the cycle that is due follows the last without a sleep.
    pub fn is_making_up(&self) -> bool {
        self.owed > 0
    }

    /// Ends a cycle, and gives the number of deadlines that it newly missed.
    pub fn advance(&mut self, now: u64, may_make_up: bool) -> u64 {
        let passed = now.saturating_sub(self.deadline) / self.period;
        let missed = passed.saturating_sub(self.owed.saturating_sub(1));
        let makes_up = may_make_up && passed * self.period <= LONGEST_MAKE_UP;
        self.owed = if makes_up { passed } else { 0 };
        self.deadline += (1 + passed - self.owed) * self.period;
        missed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: u64 = 1_000_000;

    /// The cycles run and the deadlines missed in a second whose tenth cycle stalls.
    fn second_with_stall(stall: u64, may_make_up: bool) -> (u64, u64) {
        let (mut schedule, mut now) = (Schedule::new(0, MS), 0);
        let (mut cycles, mut missed) = (0, 0);
        while schedule.deadline <= 1000 * MS {
            assert_eq!(schedule.is_making_up(), schedule.deadline <= now);
            cycles += 1;
            now = now.max(schedule.deadline) + if cycles == 10 { stall } else { MS / 1000 };
            missed += schedule.advance(now, may_make_up);
        }
        (cycles, missed)
    }

    #[test]
    fn missed_cycles_are_dropped_unless_they_may_be_made_up() {
        assert_eq!(second_with_stall(MS / 2, false), (1000, 0));
        assert_eq!(second_with_stall(7 * MS + MS / 2, false), (993, 7));
        assert_eq!(second_with_stall(7 * MS + MS / 2, true), (1000, 7));
        assert_eq!(second_with_stall(200 * MS, true), (800, 200));
    }
}
