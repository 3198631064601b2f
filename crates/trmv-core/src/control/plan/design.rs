//! The criterion of a sampling plan: the expected error of a completed response, as a function of
//! the sites that are measured.
//!
//! A sample's core differs from its forecast by `L w`, with `w` standard normal. A site's whitened
//! readings are `F w` plus standard normal noise, so the posterior covariance of `w` is
//! `S = (I + Σ Fᵀ F)⁻¹`, summed over the measured sites. The response's bases are orthonormal, so
//! the expected sum of squared errors is
//!
//! ```text
//! trace(Lᵀ L · S) + the variance that lies outside the patterns
//! ```
//!
//! A plan that minimises this is called I-optimal. Where entries have weights `W`, the patterns
//! (the columns of `L`, expanded to responses) are rotated so that `Lᵀ W L` is diagonal, and that
//! matrix replaces `Lᵀ L`.

use ndarray::{Array1, Array2, Axis, s};

use crate::model::readings::{overflow_error, principal_components};
use crate::model::{Forecast, Model};
use crate::tensor::Invalid;
use crate::tensor::algebra::{expand, flat, flat_mut, split_at_mode};
use crate::tensor::kernels::{add_scaled, dot};
use crate::tensor::linalg::{
    Breakdown, Eigen, add_product, eigen, gram, invert_positive, multiply, row_products,
    square_root,
};

/// Only this many of the strongest patterns are modelled. The others count as independent error.
const MAX_PATTERNS: usize = 96;
/// The limit on `entries × patterns`, which bounds the memory.
const MAX_VALUES: usize = 1 << 24;
/// The limit on the multiplications in one request's greedy steps, which take a few seconds.
const MAX_WORK: usize = 1 << 36;
/// A reading's noise variance is at least this share of its signal's, so that `I + Σ Fᵀ F` can be
/// inverted accurately.
const NUGGET: f64 = 1e-9;

pub(super) struct Design {
    /// The matrices `F` of all sites, stacked. Each has `site_rows` rows.
    rows: Array2<f64>,
    site_rows: usize,
    /// The diagonal of `Lᵀ L`: the variance of each pattern.
    eigenvalues: Array1<f64>,
    /// The expected squared error that lies outside the patterns, summed over all entries.
    unexplained: f64,
    /// How much of `unexplained` is removed by measuring each site.
    site_reductions: Array1<f64>,
    entries: f64,
}

/// The posterior once some sites are measured.
pub(super) struct Posterior {
    /// `S`, the covariance of the patterns' standardised coefficients.
    covariance: Array2<f64>,
    pub rmse: f64,
}

impl Model {
    /// An estimate of the bytes that computing a plan takes.
    #[doc(hidden)]
    pub fn plan_memory(&self) -> usize {
        let patterns = self.factors.core.ncols().min(MAX_PATTERNS);
        size_of::<f64>()
            * (3 * (self.layout.size() * patterns).min(MAX_VALUES) + 8 * self.layout.size())
    }
}

impl Design {
    /// The design for the first sample of `forecast`, whose sites are the indices along `mode`.
    /// Each entry's error is multiplied by its element of `factors`.
    pub fn new(
        model: &Model,
        forecast: &Forecast,
        mode: usize,
        factors: &Array1<f64>,
    ) -> Result<Self, Invalid> {
        let (entries, scale, on_breakdown) =
            (model.layout.size(), model.interval_scale(), overflow_error("model"));
        let (axes, deviations) =
            principal_components(&model.core_covariance(forecast, 0)).map_err(&on_breakdown)?;
        let (deviations, kept) =
            (deviations * scale, axes.ncols().min(MAX_PATTERNS).min(MAX_VALUES / entries));
        let patterns = (axes * &deviations).slice_move(s![.., ..kept]).reversed_axes();
        let mut maps = expand(&patterns, &model.factors.bases).reversed_axes();
        let mut eigenvalues = deviations.slice(s![..kept]).pow2();
        if kept > 0 && factors.iter().any(|&factor| factor != 1.0) {
            let weighted = gram(&(&maps * &factors.view().insert_axis(Axis(1))));
            let Eigen { values, vectors } = eigen(&weighted).map_err(&on_breakdown)?;
            (maps, eigenvalues) =
                (multiply(&maps, &vectors), values.mapv(|eigenvalue| eigenvalue.max(0.0)));
        }

        let weights = factors.pow2();
        let weaker = deviations.slice(s![kept..]).pow2().sum() / entries as f64 / &weights;
        let entry_variances = model.true_entry_variances() + &weaker;
        let reading_variances =
            (&model.uncertainty.noise + &model.uncertainty.entry) * scale.powi(2);
        let variances = reading_variances + weaker + row_products(&maps, &maps) * NUGGET;
        let whitened = maps / variances.sqrt().insert_axis(Axis(1));

        let (before, sites, after) = split_at_mode(model.response_shape(), mode);
        let site_rows = (before * after).min(kept);
        let (mut rows, mut removed) =
            (Array2::zeros((sites * site_rows, kept)), Array1::zeros(sites));
        for site in 0..sites {
            let entry = |at: usize| (at / after * sites + site) * after + at % after;
            let site_entries = Vec::from_iter((0..before * after).map(entry));
            removed[site] = site_entries
                .iter()
                .map(|&at| weights[at] * entry_variances[at].powi(2) / variances[at])
                .sum();
            let mut design = whitened.select(Axis(0), &site_entries);
            // Only `Fᵀ F` matters, so a site of many values needs no more rows than there are patterns.
            if design.nrows() > site_rows && site_rows > 0 {
                design = square_root(&gram(&design)).map_err(&on_breakdown)?.reversed_axes();
            }
            let count = design.nrows().min(site_rows);
            rows.slice_mut(s![site * site_rows..site * site_rows + count, ..])
                .assign(&design.slice(s![..count, ..]));
        }
        Ok(Self {
            rows,
            site_rows,
            eigenvalues,
            unexplained: entry_variances.dot(&weights),
            site_reductions: removed,
            entries: entries as f64,
        })
    }

    /// How many greedy steps, each of which scores every site, fit in one request's limit of work.
    pub fn affordable_steps(&self) -> usize {
        MAX_WORK
            / (self.rows.len() * (self.eigenvalues.len() + 16 * self.site_rows)
                + 64 * self.site_reductions.len())
    }

    fn rows_of(&self, sites: &[usize]) -> Array2<f64> {
        let rows = sites.iter().flat_map(|site| site * self.site_rows..(site + 1) * self.site_rows);
        self.rows.select(Axis(0), &Vec::from_iter(rows)).as_standard_layout().into_owned()
    }

    pub fn posterior(&self, sites: &[usize]) -> Result<Posterior, Breakdown> {
        let (mut covariance, rows) = (Array2::eye(self.eigenvalues.len()), self.rows_of(sites));
        if !rows.is_empty() {
            add_product(&mut covariance, 1.0, &rows.t(), &rows);
            covariance = invert_positive(&covariance)?;
        }
        let unexplained =
            self.unexplained - sites.iter().map(|&site| self.site_reductions[site]).sum::<f64>();
        let squares = covariance.diag().dot(&self.eigenvalues) + unexplained.max(0.0);
        Ok(Posterior { covariance, rmse: (squares / self.entries).sqrt() })
    }

    pub fn rmse(&self, sites: &[usize]) -> Result<f64, Breakdown> {
        Ok(self.posterior(sites)?.rmse)
    }

    /// The one of `sites` whose measurement would lower the error most. A tie goes to the first.
    pub fn best_site(&self, posterior: &Posterior, sites: &[usize]) -> Option<usize> {
        let width = self.eigenvalues.len();
        let chosen = (2 * sites.len() < self.site_reductions.len()).then(|| self.rows_of(sites));
        let rows = chosen.as_ref().unwrap_or(&self.rows);
        let (mut crosses, mut best_site) = (multiply(rows, &posterior.covariance), None);
        for (nth, &site) in sites.iter().enumerate() {
            let first = if chosen.is_some() { nth } else { site } * self.site_rows * width;
            let block = first..first + self.site_rows * width;
            let gain = self.gain(&flat(rows)[block.clone()], &mut flat_mut(&mut crosses)[block])
                + self.site_reductions[site];
            if best_site.is_none_or(|(_, best_gain)| gain > best_gain) {
                best_site = Some((site, gain));
            }
        }
        best_site.map(|(site, _)| site)
    }

    /// The reduction of `trace(Lᵀ L · S)` from measuring a site, given its `F` as `rows` and its
    /// `F S` as `crosses`. It applies the Kalman update for each row in turn, and overwrites
    /// `crosses`.
    fn gain(&self, rows: &[f64], crosses: &mut [f64]) -> f64 {
        let (width, mut gain) = (self.eigenvalues.len(), 0.0);
        let variances = flat(&self.eigenvalues);
        for at in 0..self.site_rows {
            let (cross, later) = crosses[at * width..].split_at_mut(width);
            let variance = 1.0 + dot(&rows[at * width..][..width], cross).max(0.0);
            gain += cross.iter().zip(variances).map(|(c, v)| c * c * v).sum::<f64>() / variance;
            for (later, row) in
                later.chunks_exact_mut(width).zip(rows[(at + 1) * width..].chunks_exact(width))
            {
                add_scaled(later, -dot(row, cross) / variance, cross);
            }
        }
        gain
    }
}
