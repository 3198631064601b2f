//! Ends a sweep: rebalances each mode, and drops the components that have died.

use ndarray::{Array1, Array2, Axis};

use super::gauge::{Gauge, Usage};
use super::noise::FLOOR;
use super::posterior::Posterior;
use super::state::State;
use crate::tensor::algebra::{expand, mode_product, unfold};
use crate::tensor::linalg::{Breakdown, multiply};

/// A component is dead once it adds less to the sum of squares than this many readings' noise.
const DEAD: f64 = 3.0;
/// What a component must add for each value that it spends. Below this, most of what it fits is noise.
const UPKEEP: f64 = 0.5;

impl State<'_> {
    pub fn regauge(
        &mut self,
        posterior: Posterior,
        usages: &[Usage],
        refining: bool,
    ) -> Result<(), Breakdown> {
        let mut whitened = posterior.whitened(&self.core, &self.design.prior);
        let mut determined = posterior.determined.insert_axis(Axis(0));
        let mut cores = posterior.means;
        let precision: f64 = self.noise.weights.iter().sum();
        for (mode, usage) in usages.iter().enumerate() {
            let ranks = self.ranks();
            let core = Usage::of_core(
                &unfold(&whitened, &ranks, mode).reversed_axes(),
                unfold(&determined, &ranks, mode).sum_axis(Axis(1)),
            );
            let mut gauge = Gauge::balance(usage, &self.bases[mode].strengths, &core)?;
            if self.problem.options.ranks.is_none() {
                let energies = self.energies(mode, &gauge, &cores) * precision;
                // Once the fit has settled, a component must also earn the values that it spends.
                let cost =
                    (&usage.determined + &core.determined) * if refining { UPKEEP } else { 0.0 };
                gauge.truncate(
                    (energies - cost)
                        .iter()
                        .rposition(|&surplus| surplus > DEAD + FLOOR * precision)
                        .map_or(1, |last| last + 1),
                );
            }
            gauge.strengths.mapv_inplace(|strength| strength.max(1e-30));
            let mix = |rows: &Array2<f64>| mode_product(rows, &ranks, mode, &gauge.core.t());
            (whitened, self.core, cores) = (mix(&whitened), mix(&self.core), mix(&cores));
            let shares = gauge.core.pow2();
            determined =
                mode_product(&determined, &ranks, mode, &(&shares / &shares.sum_axis(Axis(0))).t());
            self.bases[mode].regauge(&gauge);
        }
        Ok(())
    }

    /// The mean square that each of a gauge's components adds to the response.
    fn energies(&self, mode: usize, gauge: &Gauge, cores: &Array2<f64>) -> Array1<f64> {
        let sizes =
            |columns: &Array2<f64>| columns.pow2().mean_axis(Axis(0)).expect("modes have indices");
        let basis = &self.bases[mode];
        let mut scales: Vec<Array1<f64>> =
            self.bases.iter().map(|basis| sizes(&basis.mean)).collect();
        scales[mode] = sizes(&multiply(&(&basis.mean / &basis.strengths), &gauge.basis))
            * gauge.strengths.pow2();
        let squares =
            sizes(&mode_product(cores, &self.ranks(), mode, &gauge.core.t())).insert_axis(Axis(0));
        let weigh = |(k, scale): (usize, Array1<f64>)| {
            if k == mode { Array2::from_diag(&scale) } else { scale.insert_axis(Axis(0)) }
        };
        let factors: Vec<Array2<f64>> = scales.into_iter().enumerate().map(weigh).collect();
        expand(&squares, &factors).remove_axis(Axis(0))
    }
}
