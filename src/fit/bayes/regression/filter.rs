//! The Kalman filter and smoother of some chains, for several patterns at once.
//!
//! It factors `V = D⁻¹ + Σ_t a_t Φ_t Φ_tᵀ`, where the diagonal `D` has each unit's precision, in time
//! that is linear in the units (Durbin and Koopman, *Time Series Analysis by State Space Methods*,
//! 2012, 4.3 and 4.5).

use super::schedule::Schedule;
use crate::tensor::lanes::{Lanes, scale};
use crate::tensor::panel::Panel;
use crate::tensor::processor::{prefetch, vectorised};
use crate::tensor::triangle::Triangle;

/// A long line's gains outgrow the cache, so a pass asks for its data this many steps ahead.
const AHEAD: usize = 4;

pub struct Filter {
    /// For each step, the gain of each slot.
    gains: Vec<Lanes>,
    /// For each step, the inverse of its innovation's variance.
    precisions: Vec<Lanes>,
    /// `ln det (V D)`
    pub log_volume: Lanes,
}

/// The diagonals of `V⁻¹`, by unit, and of `Φ_tᵀ V⁻¹ Φ_t`, by chain and node.
pub struct Diagonals {
    pub units: Vec<Lanes>,
    pub nodes: Vec<Vec<Lanes>>,
}

impl Filter {
    /// `variances` has `a` for each of the schedule's chains, and `noise` has `D⁻¹` for each unit.
    pub fn new(schedule: &Schedule, variances: &[Lanes], noise: &[Lanes]) -> Self {
        let width = schedule.width;
        let (mut covariance, mut cross) = (Triangle::new(width), vec![Lanes::default(); width]);
        let mut gains = Vec::with_capacity(noise.len() * width);
        let (mut precisions, mut log_volume) = (Vec::with_capacity(noise.len()), Lanes::default());
        for (step, &unit) in schedule.order.iter().enumerate() {
            let touches = || schedule.chains.iter().map(|(_, touches)| touches[step]);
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

    /// `x ← V⁻¹ x`, where `x` has each pattern's value at each unit.
    pub fn solve(&self, schedule: &Schedule, x: &mut [Lanes]) {
        smooth::<1, _>(schedule, (&self.gains, &self.precisions), (x, 1));
    }

    /// `X ← V⁻¹ X` for the pattern in one lane, where `X` has a row for each unit.
    pub fn solve_pattern(&self, schedule: &Schedule, lane: usize, x: &mut Panel) {
        /// The columns of [`Lanes`] that share a pass. More would not stay in registers.
        const TOGETHER: usize = 4;
        let own = |all: &[Lanes]| Vec::from_iter(all.iter().map(|lanes| lanes.0[lane]));
        let (gains, precisions, width) = (own(&self.gains), own(&self.precisions), x.width());
        for first in (0..width).step_by(TOGETHER) {
            let smooth = match width - first {
                1 => smooth::<1, _>,
                2 => smooth::<2, _>,
                3 => smooth::<3, _>,
                _ => smooth::<TOGETHER, _>,
            };
            smooth(schedule, (&gains, &precisions), (&mut x.lanes_mut()[first..], width));
        }
    }

    /// `nodes` is the number of each chain's nodes.
    pub fn diagonals(&self, schedule: &Schedule, nodes: impl Iterator<Item = usize>) -> Diagonals {
        let width = schedule.width;
        let mut found = Diagonals {
            units: vec![Lanes::default(); schedule.order.len()],
            nodes: nodes.map(|count| vec![Lanes::default(); count]).collect(),
        };
        // `N`, the covariance of the smoother's pull on the state, and `N` times the gain.
        let (mut pulls, mut through) = (Triangle::new(width), vec![Lanes::default(); width]);
        for (step, &unit) in schedule.order.iter().enumerate().rev() {
            let touches = || schedule.chains.iter().map(|(_, touches)| touches[step]);
            let gain = &self.gains[step * width..][..width];
            vectorised(
                #[inline(always)]
                || {
                    (step * width..)
                        .take(width)
                        .for_each(|at| prefetch(&self.gains, at.wrapping_sub(width)));
                    pulls.times(gain, &mut through);
                    let mut own = self.precisions[step];
                    for (&gain, &through) in gain.iter().zip(&through) {
                        own += gain * through;
                    }
                    found.units[unit] = own;
                    // N ← N − h vᵀ − v hᵀ, where h marks the slots and v = N K − h · own / 2.
                    for touch in touches() {
                        through[touch.slot as usize] -= own * Lanes::all(0.5);
                    }
                    for touch in touches() {
                        pulls.subtract_from_row_and_column(touch.slot as usize, &through);
                    }
                    for (touch, nodes) in touches().zip(&mut found.nodes).filter(|(t, _)| t.is_new)
                    {
                        let slot = touch.slot as usize;
                        nodes[touch.node as usize] =
                            *pulls.at(slot, slot) * Lanes::all(touch.deviation * touch.deviation);
                        pulls.scale(slot, touch.persistence);
                    }
                },
            );
        }
        found
    }
}

/// Filters and then smooths the first `N` values of each unit, which begin a `stride` apart in `x`.
fn smooth<const N: usize, T: Copy + Into<Lanes>>(
    schedule: &Schedule,
    (gains, precisions): (&[T], &[T]),
    (x, stride): (&mut [Lanes], usize),
) {
    let (width, zeros) = (schedule.width, [Lanes::default(); N]);
    let mut state = vec![zeros; width];
    let fetch_unit = |x: &[Lanes], step: usize| {
        if let Some(unit) = schedule.order.get(step) {
            (0..N).for_each(|at| prefetch(x, unit * stride + at));
        }
    };
    vectorised(
        #[inline(always)]
        || {
            for (step, &unit) in schedule.order.iter().enumerate() {
                fetch_unit(x, step + AHEAD);
                let own: &mut [_; N] =
                    x[unit * stride..].first_chunk_mut().expect("it has so many");
                let mut innovation = *own;
                for (_, touches) in &schedule.chains {
                    let touch = &touches[step];
                    let mean = &mut state[touch.slot as usize];
                    if touch.is_new {
                        scale(mean, Lanes::all(touch.persistence));
                    }
                    for at in 0..N {
                        innovation[at] -= mean[at];
                    }
                }
                for (slot, (mean, &gain)) in
                    (step * width..).zip(state.iter_mut().zip(&gains[step * width..]))
                {
                    prefetch(gains, slot + AHEAD * width);
                    for at in 0..N {
                        mean[at] += gain.into() * innovation[at];
                    }
                }
                scale(&mut innovation, precisions[step].into());
                *own = innovation;
            }
            state.fill(zeros);
            for (step, &unit) in schedule.order.iter().enumerate().rev() {
                fetch_unit(x, step.wrapping_sub(AHEAD));
                let own: &mut [_; N] =
                    x[unit * stride..].first_chunk_mut().expect("it has so many");
                let mut smoothed = *own;
                for (slot, (pull, &gain)) in
                    (step * width..).zip(state.iter().zip(&gains[step * width..]))
                {
                    prefetch(gains, slot.wrapping_sub(AHEAD * width));
                    for at in 0..N {
                        smoothed[at] -= gain.into() * pull[at];
                    }
                }
                for (_, touches) in &schedule.chains {
                    let touch = &touches[step];
                    let pull = &mut state[touch.slot as usize];
                    for at in 0..N {
                        pull[at] += smoothed[at];
                    }
                    if touch.is_new {
                        scale(pull, Lanes::all(touch.persistence));
                    }
                }
                *own = smoothed;
            }
        },
    );
}
