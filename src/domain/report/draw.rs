//! A weighted draw without repeats. It takes one pass, and keeps only the winners so far in memory.
//!
//! Each entrant gets a waiting time from an exponential distribution whose rate is their weight.
//! The shortest times win, which is the same as drawing one after another by weight.

use std::collections::BTreeMap;

use rand::{Rng, SeedableRng, rngs::Xoshiro256PlusPlus};

use crate::domain::{amount::Unit, id::ProgramId};

#[derive(Clone, Debug)]
pub struct DrawRequest {
    pub program_id: ProgramId,
    pub count: usize,
    pub seed: u64,
    pub weight_unit: Option<Unit>,
}

pub struct Draw<T> {
    /// A fixed algorithm, unlike `StdRng`, so that a seed draws the same winners in every version.
    rng: Xoshiro256PlusPlus,
    count: usize,
    /// The winners so far, by waiting time and then by order of entry. The time is kept as the bits
    /// of its `f64`, which sort like the number since it is never negative.
    leaders: BTreeMap<(u64, u64), T>,
    entered: u64,
}

impl<T> Draw<T> {
    pub fn new(seed: u64, count: usize) -> Self {
        Self {
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
            count,
            leaders: BTreeMap::new(),
            entered: 0,
        }
    }

    /// The weight is 1, plus `bonus` if that is positive.
    pub fn enter(&mut self, entrant: T, bonus: i64) {
        let uniform = ((self.rng.next_u64() >> 11) + 1) as f64 / (1u64 << 53) as f64;
        let time = uniform.ln().abs() / (1.0 + bonus.max(0) as f64);
        self.entered += 1;
        self.leaders.insert((time.to_bits(), self.entered), entrant);
        if self.leaders.len() > self.count {
            self.leaders.pop_last();
        }
    }

    /// In the order in which they were drawn.
    pub fn winners(self) -> Vec<T> {
        self.leaders.into_values().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entrants_win_in_proportion_to_their_weight() {
        let mut wins = [0i32; 3];
        for seed in 0..20_000 {
            let mut draw = Draw::new(seed, 1);
            [-5, 2, 5]
                .into_iter()
                .enumerate()
                .for_each(|(entrant, bonus)| draw.enter(entrant, bonus));
            wins[draw.winners()[0]] += 1;
        }
        // Four standard deviations are about 280.
        assert!(
            wins.iter().zip([2_000, 6_000, 12_000]).all(|(wins, due)| (wins - due).abs() < 280),
            "{wins:?}"
        );
    }
}
