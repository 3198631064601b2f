//! The smoother's covariance `N` at the slots of chains that are off, which says what each would gain.

use super::schedule::{Schedule, Touch};
use crate::tensor::lanes::{Lanes, add_scaled, dot, scale};

/// With no gains, those slots never act on one another. So each needs only its diagonal and its live columns.
pub struct Probes {
    live: usize,
    pub own: Vec<Lanes>,
    rows: Vec<Vec<Lanes>>,
}

impl Probes {
    pub fn new(schedule: &Schedule) -> Self {
        let (live, count) = (schedule.live, schedule.width - schedule.live);
        let zeros = |count: usize| vec![Lanes::default(); count];
        Self { live, own: zeros(count), rows: vec![zeros(live); count] }
    }

    /// `N ← N − h vᵀ − v hᵀ`, given the live part of `v`.
    #[inline(always)]
    pub fn pull(
        &mut self,
        (live, off): (&[Touch], &[Touch]),
        gain: &[Lanes],
        v: &[Lanes],
        own: Lanes,
    ) {
        for (slot, (row, variance)) in (self.live..).zip(self.rows.iter_mut().zip(&mut self.own)) {
            let mut through = dot(row, gain);
            if off.iter().any(|touch| touch.slot as usize == slot) {
                through -= own * Lanes::all(0.5);
                *variance -= through + through;
                add_scaled(row, Lanes::all(-1.0), v);
            }
            for touch in live {
                row[touch.slot as usize] -= through;
            }
        }
    }

    /// Multiplies any slot's row and column.
    #[inline(always)]
    pub fn scale(&mut self, slot: usize, by: f64) {
        let by = Lanes::all(by);
        if let Some(at) = slot.checked_sub(self.live) {
            self.own[at] *= by * by;
            scale(&mut self.rows[at], by);
        } else {
            for row in &mut self.rows {
                row[slot] *= by;
            }
        }
    }
}
