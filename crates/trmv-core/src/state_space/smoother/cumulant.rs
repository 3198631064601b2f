//! The backward recursion for `N`, the variance of the Kalman smoother's cumulant `r` (Durbin and
//! Koopman, *Time Series Analysis by State Space Methods*, 2012, 4.4).
//!
//! The filter passes over a regression's observations, or *units*. Each random effect is a Markov
//! *chain* whose successive values are its *nodes*, and the present node takes one *slot* of the
//! state. `r` is the gradient of the later units' log likelihood in that state. `N` gives the
//! diagonal of `V⁻¹`, the inverse of the units' covariance, and the score of each chain's variance,
//! even where that variance is zero and the chain is *inactive*.

use super::schedule::{Schedule, Transition};
use crate::tensor::lanes::{Lanes, add_scaled, dot, scale};
use crate::tensor::triangle::Triangle;

pub struct CumulantVariance {
    /// `N` among the active slots.
    active: Triangle,
    inactive: Vec<InactiveSlot>,
    /// Working space for the active part of the vector `v` of [`Self::step_back`].
    v: Vec<Lanes>,
}

/// An inactive slot's diagonal entry of `N`, and its entries in the active columns. Inactive slots
/// have no Kalman gains, so they never act on one another, and no more is needed.
#[derive(Clone)]
struct InactiveSlot {
    variance: Lanes,
    row: Vec<Lanes>,
}

impl CumulantVariance {
    pub fn new(schedule: &Schedule) -> Self {
        let zeros = vec![Lanes::default(); schedule.active];
        let inactive_slot = InactiveSlot { variance: Lanes::default(), row: zeros.clone() };
        let inactive = vec![inactive_slot; schedule.width - schedule.active];
        Self { active: Triangle::new(schedule.active), inactive, v: zeros }
    }

    /// Steps back over one unit, and returns that unit's entry `d` on the diagonal of `V⁻¹`.
    ///
    /// `N ← N − h vᵀ − v hᵀ`, where `h` marks the unit's slots, and `v = N · gain − h d / 2`.
    #[inline(always)]
    pub fn step_back(
        &mut self,
        (active, inactive_transitions): (&[Transition], &[Transition]),
        gain: &[Lanes],
        precision: Lanes,
    ) -> Lanes {
        self.active.times(gain, &mut self.v);
        let diagonal = precision + dot(gain, &self.v);
        let half = diagonal * Lanes::all(0.5);
        for transition in active {
            self.v[transition.slot as usize] -= half;
        }
        for transition in active {
            self.active.subtract_from_row_and_column(transition.slot as usize, &self.v);
        }
        for (slot, InactiveSlot { variance, row }) in (gain.len()..).zip(&mut self.inactive) {
            let mut v = dot(row, gain);
            if inactive_transitions.iter().any(|transition| transition.slot as usize == slot) {
                v -= half;
                *variance -= v + v;
                add_scaled(row, Lanes::all(-1.0), &self.v);
            }
            for transition in active {
                row[transition.slot as usize] -= v;
            }
        }
        diagonal
    }

    /// Steps a slot back to its previous node, and returns its former diagonal entry of `N`.
    #[inline(always)]
    pub fn leave_node(&mut self, transition: &Transition) -> Lanes {
        let (slot, persistence) = (transition.slot as usize, Lanes::all(transition.persistence));
        if let Some(at) = slot.checked_sub(self.v.len()) {
            let InactiveSlot { variance, row } = &mut self.inactive[at];
            scale(row, persistence);
            return std::mem::replace(variance, *variance * (persistence * persistence));
        }
        let variance = *self.active.at(slot, slot);
        self.active.scale(slot, transition.persistence);
        for inactive_slot in &mut self.inactive {
            inactive_slot.row[slot] *= persistence;
        }
        variance
    }
}
