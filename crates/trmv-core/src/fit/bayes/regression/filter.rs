//! The Kalman filter and smoother of some chains, for several patterns at once.
//!
//! It factors `V = D⁻¹ + Σ_t a_t Φ_t Φ_tᵀ`, where the diagonal `D` has each unit's precision, in time
//! that is linear in the units (Durbin and Koopman, *Time Series Analysis by State Space Methods*,
//! 2012, 4.3 and 4.5).

use super::pattern_filter::PatternFilter;
use super::pulls::Pulls;
use super::schedule::Schedule;
use crate::tensor::kernels;
use crate::tensor::lanes::{LANES, Lanes, add_scaled, dot};
use crate::tensor::processor::{prefetch, vectorised};
use crate::tensor::triangle::Triangle;

/// A long line's gains outgrow the cache, so a pass asks for its data this many steps ahead.
const AHEAD: usize = 4;

pub struct Filter {
    /// For each step, the gain of each live slot.
    gains: Vec<Lanes>,
    /// For each step, the inverse of its innovation's variance.
    precisions: Vec<Lanes>,
    /// `ln det (V D)`
    pub log_volume: Lanes,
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
        let own = |all: &Vec<Lanes>| Vec::from_iter(all.iter().map(|lanes| lanes.0[lane]));
        Diagonals { units: own(&self.units), nodes: self.nodes.iter().map(own).collect() }
    }
}

impl Diagonals<f64> {
    pub fn subtract(&mut self, other: &Self) {
        kernels::add_scaled(&mut self.units, -1.0, &other.units);
        for (own, other) in self.nodes.iter_mut().zip(&other.nodes) {
            kernels::add_scaled(own, -1.0, other);
        }
    }
}

impl Filter {
    /// `variances` has `a` for each of the schedule's chains, and `noise` has `D⁻¹` for each unit.
    pub fn new(schedule: &Schedule, variances: &[Lanes], noise: &[Lanes]) -> Self {
        let width = schedule.live;
        let (mut covariance, mut cross) = (Triangle::new(width), vec![Lanes::default(); width]);
        let mut gains = Vec::with_capacity(noise.len() * width);
        let (mut precisions, mut log_volume) = (Vec::with_capacity(noise.len()), Lanes::default());
        for (step, &unit) in schedule.order.iter().enumerate() {
            let touches = || schedule.live_touches(step).iter();
            vectorised(
                #[inline(always)]
                || {
                    for (touch, &variance) in touches().zip(variances).filter(|(t, _)| t.is_new) {
                        covariance.scale(touch.slot as usize, touch.persistence);
                        *covariance.at(touch.slot as usize, touch.slot as usize) +=
                            variance * Lanes::all(touch.deviation * touch.deviation);
                    }
                    cross.fill(Lanes::default());
                    for touch in touches() {
                        covariance.add_row_to(touch.slot as usize, &mut cross);
                    }
                    let mut variance = noise[unit];
                    for touch in touches() {
                        variance += cross[touch.slot as usize];
                    }
                    let precision = variance.recip();
                    for &cross in &cross {
                        gains.push(cross * precision);
                    }
                    covariance.subtract_product(&gains[step * width..], &cross);
                    log_volume += Lanes((variance * noise[unit].recip()).0.map(f64::ln));
                    precisions.push(precision);
                },
            );
        }
        Self { gains, precisions, log_volume }
    }

    /// `x ← V⁻¹ (x + Σ_t Φ_t w_t)` and then `w_t ← Φ_tᵀ x`, where `x` has each pattern's value at each
    /// unit, and `w_t` at each node of the schedule's live chain `t`.
    pub fn solve(&self, schedule: &Schedule, x: &mut [Lanes], w: &mut [Vec<Lanes>]) {
        let (width, mut state) = (schedule.live, vec![Lanes::default(); schedule.live]);
        let gains_at = |step: usize| &self.gains[step * width..][..width];
        let fetch = |x: &[Lanes], step: usize| {
            if let Some(&unit) = schedule.order.get(step) {
                prefetch(x, unit);
                (0..width).for_each(|slot| prefetch(&self.gains, step * width + slot));
            }
        };
        vectorised(
            #[inline(always)]
            || {
                // The state is the filtered mean of each slot, less what `w` gives it.
                for (step, &unit) in schedule.order.iter().enumerate() {
                    fetch(x, step + AHEAD);
                    let mut innovation = x[unit];
                    for (touch, w) in schedule.live_touches(step).iter().zip(&*w) {
                        let mean = &mut state[touch.slot as usize];
                        if touch.is_new {
                            *mean *= Lanes::all(touch.persistence);
                            *mean -= Lanes::all(touch.deviation) * w[touch.node as usize];
                        }
                        innovation -= *mean;
                    }
                    add_scaled(&mut state, innovation, gains_at(step));
                    x[unit] = innovation * self.precisions[step];
                }
                // Then it is the pull of the later units on each slot.
                state.fill(Lanes::default());
                for (step, &unit) in schedule.order.iter().enumerate().rev() {
                    fetch(x, step.wrapping_sub(AHEAD));
                    let smoothed = x[unit] - dot(gains_at(step), &state);
                    for (touch, w) in schedule.live_touches(step).iter().zip(&mut *w) {
                        let pull = &mut state[touch.slot as usize];
                        *pull += smoothed;
                        if touch.is_new {
                            w[touch.node as usize] = Lanes::all(touch.deviation) * *pull;
                            *pull *= Lanes::all(touch.persistence);
                        }
                    }
                    x[unit] = smoothed;
                }
            },
        );
    }

    /// The filter of each lane. One pass parts them all, since any one lane is spread over all the gains.
    pub fn by_pattern(&self) -> Vec<PatternFilter> {
        /// So many values stay in the cache from one lane to the next.
        const BATCH: usize = 128;
        let part = |all: &[Lanes]| {
            let mut parts: [_; LANES] = std::array::from_fn(|_| Vec::with_capacity(all.len()));
            for batch in all.chunks(BATCH) {
                for (lane, part) in parts.iter_mut().enumerate() {
                    part.extend(batch.iter().map(|lanes| lanes.0[lane]));
                }
            }
            parts
        };
        let each = part(&self.gains).into_iter().zip(part(&self.precisions));
        each.map(|(gains, precisions)| PatternFilter { gains, precisions }).collect()
    }

    pub fn diagonals(&self, schedule: &Schedule) -> Diagonals<Lanes> {
        let width = schedule.live;
        let (mut found, mut pulls) = (Diagonals::zeros(schedule), Pulls::new(schedule));
        for (step, &unit) in schedule.order.iter().enumerate().rev() {
            let (touches, gain) = (schedule.touches(step), &self.gains[step * width..][..width]);
            vectorised(
                #[inline(always)]
                || {
                    (step * width..)
                        .take(width)
                        .for_each(|at| prefetch(&self.gains, at.wrapping_sub(width)));
                    let split = touches.split_at(schedule.live_chains);
                    found.units[unit] = pulls.step_back(split, gain, self.precisions[step]);
                    let chains = touches.iter().zip(&mut found.nodes);
                    for (touch, nodes) in chains.filter(|(touch, _)| touch.is_new) {
                        nodes[touch.node as usize] =
                            pulls.leave_node(touch) * Lanes::all(touch.deviation * touch.deviation);
                    }
                },
            );
        }
        found
    }
}
