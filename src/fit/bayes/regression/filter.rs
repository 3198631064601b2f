//! The Kalman filter and smoother of some chains, for several patterns at once.
//!
//! It factors `V = D⁻¹ + Σ_t a_t Φ_t Φ_tᵀ`, where the diagonal `D` has each unit's precision, in time
//! that is linear in the units (Durbin and Koopman, *Time Series Analysis by State Space Methods*,
//! 2012, 4.3 and 4.5). Symmetric matrices are kept as lower triangles, row by row.

use super::lanes::Lanes;
use super::schedule::Schedule;
use crate::tensor::kernels::vectorised;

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
        let mut gains = vec![Lanes::default(); noise.len() * width];
        let (mut precisions, mut log_volume) = (Vec::with_capacity(noise.len()), Lanes::default());
        for (step, &unit) in schedule.order.iter().enumerate() {
            let touches = || schedule.chains.iter().map(|(_, touches)| touches[step]);
            let gain = &mut gains[step * width..][..width];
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
                    for (gain, &cross) in gain.iter_mut().zip(&cross) {
                        *gain = cross * precision;
                    }
                    covariance.subtract_product(gain, &cross);
                    log_volume += Lanes((variance * noise[unit].recip()).0.map(f64::ln));
                    precisions.push(precision);
                },
            );
        }
        Self { gains, precisions, log_volume }
    }

    /// `x ← V⁻¹ x`, for `N` values at each unit. The gains of a long history do not fit in the
    /// cache, so several vectors share one pass over them.
    pub fn solve<const N: usize>(&self, schedule: &Schedule, x: &mut [[Lanes; N]]) {
        let (width, zeros) = (schedule.width, [Lanes::default(); N]);
        let mut state = vec![zeros; width];
        vectorised(
            #[inline(always)]
            || {
                for (step, &unit) in schedule.order.iter().enumerate() {
                    let mut innovation = x[unit];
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
                    for (mean, &gain) in state.iter_mut().zip(&self.gains[step * width..]) {
                        for at in 0..N {
                            mean[at] += gain * innovation[at];
                        }
                    }
                    scale(&mut innovation, self.precisions[step]);
                    x[unit] = innovation;
                }
                state.fill(zeros);
                for (step, &unit) in schedule.order.iter().enumerate().rev() {
                    let mut smoothed = x[unit];
                    for (pull, &gain) in state.iter().zip(&self.gains[step * width..]) {
                        for at in 0..N {
                            smoothed[at] -= gain * pull[at];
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
                    x[unit] = smoothed;
                }
            },
        );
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

#[inline(always)]
fn scale(values: &mut [Lanes], by: Lanes) {
    for value in values {
        *value *= by;
    }
}

/// A symmetric matrix.
struct Triangle {
    values: Vec<Lanes>,
    size: usize,
}

impl Triangle {
    fn new(size: usize) -> Self {
        Self { values: vec![Lanes::default(); size * (size + 1) / 2], size }
    }

    #[inline(always)]
    fn at(&mut self, a: usize, b: usize) -> &mut Lanes {
        let (row, column) = (a.max(b), a.min(b));
        &mut self.values[row * (row + 1) / 2 + column]
    }

    /// Multiplies a row and its column.
    #[inline(always)]
    fn scale(&mut self, index: usize, by: f64) {
        if by != 1.0 {
            for other in 0..self.size {
                *self.at(index, other) *= Lanes::all(by);
            }
            *self.at(index, index) *= Lanes::all(by);
        }
    }

    #[inline(always)]
    fn add_row_to(&mut self, index: usize, sums: &mut [Lanes]) {
        for (other, sum) in sums.iter_mut().enumerate() {
            *sum += *self.at(index, other);
        }
    }

    #[inline(always)]
    fn subtract_from_row_and_column(&mut self, index: usize, values: &[Lanes]) {
        for (other, &value) in values.iter().enumerate() {
            *self.at(index, other) -= value;
        }
        *self.at(index, index) -= values[index];
    }

    /// Subtracts `a bᵀ`, which must be symmetric.
    #[inline(always)]
    fn subtract_product(&mut self, a: &[Lanes], b: &[Lanes]) {
        for (row, &a) in a.iter().enumerate() {
            for (value, &b) in self.values[row * (row + 1) / 2..][..=row].iter_mut().zip(b) {
                *value -= a * b;
            }
        }
    }

    #[inline(always)]
    fn times(&self, x: &[Lanes], out: &mut [Lanes]) {
        for (row, &own) in x.iter().enumerate() {
            let values = &self.values[row * (row + 1) / 2..][..=row];
            let mut sum = values[row] * own;
            for ((out, &value), &other) in out[..row].iter_mut().zip(values).zip(x) {
                *out += value * own;
                sum += value * other;
            }
            out[row] = sum;
        }
    }
}
