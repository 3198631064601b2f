//! `N`, the covariance of the smoother's pull on a filter's state. At the slots of chains that are
//! off, it says what each would gain.

use super::schedule::{Schedule, Touch};
use crate::tensor::lanes::{Lanes, add_scaled, dot, scale};
use crate::tensor::triangle::Triangle;

pub struct Pulls {
    live: Triangle,
    /// One for each slot that is off.
    probes: Vec<Probe>,
    /// Room for the live part of `v`.
    through: Vec<Lanes>,
}

/// With no gains, those slots never act on one another. So each needs only its diagonal and its live columns.
#[derive(Clone)]
struct Probe {
    variance: Lanes,
    row: Vec<Lanes>,
}

impl Pulls {
    pub fn new(schedule: &Schedule) -> Self {
        let zeros = vec![Lanes::default(); schedule.live];
        let probe = Probe { variance: Lanes::default(), row: zeros.clone() };
        let probes = vec![probe; schedule.width - schedule.live];
        Self { live: Triangle::new(schedule.live), probes, through: zeros }
    }

    /// Takes in one unit, and returns its entry `d` on the diagonal of `V⁻¹`.
    ///
    /// `N ← N − h vᵀ − v hᵀ`, where `h` marks the slots that it touches, and `v = N · gain − h d / 2`.
    #[inline(always)]
    pub fn step_back(
        &mut self,
        (live, off): (&[Touch], &[Touch]),
        gain: &[Lanes],
        precision: Lanes,
    ) -> Lanes {
        self.live.times(gain, &mut self.through);
        let diagonal = precision + dot(gain, &self.through);
        let half = diagonal * Lanes::all(0.5);
        for touch in live {
            self.through[touch.slot as usize] -= half;
        }
        for touch in live {
            self.live.subtract_from_row_and_column(touch.slot as usize, &self.through);
        }
        for (slot, Probe { variance, row }) in (gain.len()..).zip(&mut self.probes) {
            let mut through = dot(row, gain);
            if off.iter().any(|touch| touch.slot as usize == slot) {
                through -= half;
                *variance -= through + through;
                add_scaled(row, Lanes::all(-1.0), &self.through);
            }
            for touch in live {
                row[touch.slot as usize] -= through;
            }
        }
        diagonal
    }

    /// Takes a slot back to its previous node, and returns the variance that it had.
    #[inline(always)]
    pub fn leave_node(&mut self, touch: &Touch) -> Lanes {
        let (slot, by) = (touch.slot as usize, Lanes::all(touch.persistence));
        if let Some(at) = slot.checked_sub(self.through.len()) {
            let Probe { variance, row } = &mut self.probes[at];
            scale(row, by);
            return std::mem::replace(variance, *variance * (by * by));
        }
        let variance = *self.live.at(slot, slot);
        self.live.scale(slot, touch.persistence);
        for probe in &mut self.probes {
            probe.row[slot] *= by;
        }
        variance
    }
}
