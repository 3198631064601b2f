//! The Kalman filter and disturbance smoother for Markov chains of random effects. Each vector lane
//! holds one pattern, which is one output of the regression.
//!
//! The units have the covariance `V = D⁻¹ + Σ_t a_t Φ_t Φ_tᵀ`. The diagonal `D` has their
//! precisions, and `Φ_t` maps the innovations of chain `t`, of variance `a_t`, to the units. The
//! filter factors `V` in time that is linear in the units (Durbin and Koopman, *Time Series
//! Analysis by State Space Methods*, 2012, 4.3 and 4.5). Each step takes one unit, and each *slot*
//! of the state holds the present value of one label of one chain.

use super::cumulant::CumulantVariance;
use super::schedule::Schedule;
use crate::tensor::kernels;
use crate::tensor::lanes::{Lanes, add_scaled, dot};
use crate::tensor::processor::vectorised;
use crate::tensor::triangle::Triangle;

pub struct Filter {
    /// For each step, the Kalman gain of each active slot.
    pub(super) gains: Vec<Lanes>,
    /// For each step, the inverse of the variance of the one-step prediction error.
    pub(super) precisions: Vec<Lanes>,
    /// `ln det (V D)`
    pub log_det_ratio: Lanes,
}

/// The diagonals of `V⁻¹`, by unit, and of `Φ_tᵀ V⁻¹ Φ_t`, by chain and node.
pub struct Diagonals<T> {
    pub units: Vec<T>,
    pub nodes: Vec<Vec<T>>,
}

impl<T: Clone + Default> Diagonals<T> {
    pub fn zeros(schedule: &Schedule) -> Self {
        let zeros = |&count: &usize| vec![T::default(); count];
        Self {
            units: zeros(&schedule.order.len()),
            nodes: schedule.nodes.iter().map(zeros).collect(),
        }
    }
}

impl Diagonals<Lanes> {
    pub fn lane(&self, lane: usize) -> Diagonals<f64> {
        let of_lane = |all: &Vec<Lanes>| Vec::from_iter(all.iter().map(|lanes| lanes.0[lane]));
        Diagonals { units: of_lane(&self.units), nodes: self.nodes.iter().map(of_lane).collect() }
    }
}

impl Diagonals<f64> {
    pub fn subtract(&mut self, other: &Self) {
        kernels::add_scaled(&mut self.units, -1.0, &other.units);
        for (nodes, other) in self.nodes.iter_mut().zip(&other.nodes) {
            kernels::add_scaled(nodes, -1.0, other);
        }
    }
}

impl Filter {
    /// `variances` has `a` for each of the schedule's chains, and `noise` has `D⁻¹` for each unit.
    pub fn new(schedule: &Schedule, variances: &[Lanes], noise: &[Lanes]) -> Self {
        let width = schedule.active;
        let (mut covariance, mut cross) = (Triangle::new(width), vec![Lanes::default(); width]);
        let mut gains = Vec::with_capacity(noise.len() * width);
        let (mut precisions, mut log_det_ratio) =
            (Vec::with_capacity(noise.len()), Lanes::default());
        for (step, &unit) in schedule.order.iter().enumerate() {
            let transitions = || schedule.active_transitions(step).iter();
            vectorised(
                #[inline(always)]
                || {
                    for (transition, &variance) in
                        transitions().zip(variances).filter(|(t, _)| t.is_new)
                    {
                        covariance.scale(transition.slot as usize, transition.persistence);
                        *covariance.at(transition.slot as usize, transition.slot as usize) +=
                            variance * Lanes::all(transition.std_dev * transition.std_dev);
                    }
                    cross.fill(Lanes::default());
                    for transition in transitions() {
                        covariance.add_row_to(transition.slot as usize, &mut cross);
                    }
                    let mut variance = noise[unit];
                    for transition in transitions() {
                        variance += cross[transition.slot as usize];
                    }
                    let precision = variance.recip();
                    for &cross in &cross {
                        gains.push(cross * precision);
                    }
                    covariance.subtract_product(&gains[step * width..], &cross);
                    log_det_ratio += Lanes((variance * noise[unit].recip()).0.map(f64::ln));
                    precisions.push(precision);
                },
            );
        }
        Self { gains, precisions, log_det_ratio }
    }

    /// `x ← V⁻¹ (x + Σ_t Φ_t w_t)` and then `w_t ← Φ_tᵀ x`. `x` has a value for each unit, and
    /// `w_t` for each node of the schedule's active chain `t`.
    pub fn solve(&self, schedule: &Schedule, x: &mut [Lanes], w: &mut [Vec<Lanes>]) {
        let (width, mut state) = (schedule.active, vec![Lanes::default(); schedule.active]);
        let gains_at = |step: usize| &self.gains[step * width..][..width];
        vectorised(
            #[inline(always)]
            || {
                // Forward pass: `state` is each slot's filtered mean, less what `w` gives it.
                for (step, &unit) in schedule.order.iter().enumerate() {
                    let mut innovation = x[unit];
                    for (transition, w) in schedule.active_transitions(step).iter().zip(&*w) {
                        let mean = &mut state[transition.slot as usize];
                        if transition.is_new {
                            *mean *= Lanes::all(transition.persistence);
                            *mean -= Lanes::all(transition.std_dev) * w[transition.node as usize];
                        }
                        innovation -= *mean;
                    }
                    add_scaled(&mut state, innovation, gains_at(step));
                    x[unit] = innovation * self.precisions[step];
                }
                // Backward pass: `state` is the smoothing cumulant `r`, a weighted sum of the later
                // units' prediction errors.
                state.fill(Lanes::default());
                for (step, &unit) in schedule.order.iter().enumerate().rev() {
                    let smoothed = x[unit] - dot(gains_at(step), &state);
                    for (transition, w) in schedule.active_transitions(step).iter().zip(&mut *w) {
                        let cumulant = &mut state[transition.slot as usize];
                        *cumulant += smoothed;
                        if transition.is_new {
                            w[transition.node as usize] =
                                Lanes::all(transition.std_dev) * *cumulant;
                            *cumulant *= Lanes::all(transition.persistence);
                        }
                    }
                    x[unit] = smoothed;
                }
            },
        );
    }

    /// The diagonals of `V⁻¹` and of each `Φ_tᵀ V⁻¹ Φ_t`, by the smoother's backward recursion.
    pub fn diagonals(&self, schedule: &Schedule) -> Diagonals<Lanes> {
        let width = schedule.active;
        let (mut diagonals, mut n) = (Diagonals::zeros(schedule), CumulantVariance::new(schedule));
        for (step, &unit) in schedule.order.iter().enumerate().rev() {
            let (transitions, gain) =
                (schedule.transitions(step), &self.gains[step * width..][..width]);
            vectorised(
                #[inline(always)]
                || {
                    let split = transitions.split_at(schedule.active_chains);
                    diagonals.units[unit] = n.step_back(split, gain, self.precisions[step]);
                    let chains = transitions.iter().zip(&mut diagonals.nodes);
                    for (transition, nodes) in chains.filter(|(transition, _)| transition.is_new) {
                        nodes[transition.node as usize] = n.leave_node(transition)
                            * Lanes::all(transition.std_dev * transition.std_dev);
                    }
                },
            );
        }
        diagonals
    }
}
