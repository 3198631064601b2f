//! The expected error of a completed response, as a function of the sites that are measured.
//!
//! A core differs from its forecast by `L w`, with `w` standard normal, and a site's readings are
//! `F w` plus standard noise. The bases are orthonormal, so the squared error that some sites leave is
//!
//! ```text
//! trace(Lᵀ L · S) + what no pattern holds,   where   S = (I + Σ Fᵀ F)⁻¹
//! ```
//!
//! A plan that minimises it is called I-optimal. Where entries are weighed by `W`, the maps of `L`
//! are turned so that `Lᵀ W L` is diagonal, and it takes the place of `Lᵀ L`.

use ndarray::{Array1, Array2, Axis, s};

use crate::model::readings::{overflowed, principal};
use crate::model::{Forecast, Model};
use crate::tensor::Invalid;
use crate::tensor::algebra::{expand, flat, flat_mut, split_at_mode};
use crate::tensor::kernels::{add_scaled, dot};
use crate::tensor::linalg::{
    Breakdown, Eigen, add_product, eigen, gram, invert_positive, multiply, row_products,
    square_root,
};

/// The strongest patterns that a plan may learn. Any others count as error that stays.
const MOST_PATTERNS: usize = 96;
const MOST_VALUES: usize = 1 << 24;
/// The multiplications of one request's greedy steps: some seconds.
const MOST_WORK: usize = 1 << 36;
/// No reading is trusted to more digits than an inverse can keep.
const LEAST_ERROR: f64 = 1e-9;

pub(super) struct Design {
    /// `F` for one site after another, each of `depth` rows.
    rows: Array2<f64>,
    depth: usize,
    /// The diagonal of `Lᵀ L`.
    powers: Array1<f64>,
    /// The squared error that lies outside those patterns, and how much of it each site removes.
    outside: f64,
    own: Array1<f64>,
    entries: f64,
}

/// What some sites leave unknown.
pub(super) struct Known {
    /// `S`
    covariance: Array2<f64>,
    pub rmse: f64,
}

impl Model {
    /// About the bytes that a plan takes.
    pub fn plan_memory(&self) -> usize {
        let patterns = self.factors.core.ncols().min(MOST_PATTERNS);
        size_of::<f64>()
            * (3 * (self.layout.size() * patterns).min(MOST_VALUES) + 8 * self.layout.size())
    }
}

impl Design {
    /// Each entry's error is multiplied by its factor.
    pub fn new(
        model: &Model,
        forecast: &Forecast,
        mode: usize,
        factors: &Array1<f64>,
    ) -> Result<Self, Invalid> {
        let (entries, scale, broken) =
            (model.layout.size(), model.interval_scale(), overflowed("model"));
        let (axes, sizes) = principal(&model.core_covariance(forecast, 0)).map_err(&broken)?;
        let (sizes, kept) =
            (sizes * scale, axes.ncols().min(MOST_PATTERNS).min(MOST_VALUES / entries));
        let patterns = (axes * &sizes).slice_move(s![.., ..kept]).reversed_axes();
        let mut maps = expand(&patterns, &model.factors.bases).reversed_axes();
        let mut powers = sizes.slice(s![..kept]).pow2();
        if kept > 0 && factors.iter().any(|&factor| factor != 1.0) {
            let weighted = gram(&(&maps * &factors.view().insert_axis(Axis(1))));
            let Eigen { values, vectors } = eigen(&weighted).map_err(&broken)?;
            (maps, powers) = (multiply(&maps, &vectors), values.mapv(|power| power.max(0.0)));
        }

        let weights = factors.pow2();
        let weaker = sizes.slice(s![kept..]).pow2().sum() / entries as f64 / &weights;
        let own = model.true_entry_variances() + &weaker;
        let of_reading = (&model.uncertainty.noise + &model.uncertainty.entry) * scale.powi(2);
        let variances = of_reading + weaker + row_products(&maps, &maps) * LEAST_ERROR;
        let whitened = maps / variances.sqrt().insert_axis(Axis(1));

        let (before, sites, after) = split_at_mode(model.response_shape(), mode);
        let depth = (before * after).min(kept);
        let (mut rows, mut removed) = (Array2::zeros((sites * depth, kept)), Array1::zeros(sites));
        for site in 0..sites {
            let entry = |at: usize| (at / after * sites + site) * after + at % after;
            let of_site = Vec::from_iter((0..before * after).map(entry));
            removed[site] =
                of_site.iter().map(|&at| weights[at] * own[at].powi(2) / variances[at]).sum();
            let mut design = whitened.select(Axis(0), &of_site);
            // Only `Fᵀ F` matters, so a site of many values needs no more rows than there are patterns.
            if design.nrows() > depth && depth > 0 {
                design = square_root(&gram(&design)).map_err(&broken)?.reversed_axes();
            }
            let count = design.nrows().min(depth);
            rows.slice_mut(s![site * depth..site * depth + count, ..])
                .assign(&design.slice(s![..count, ..]));
        }
        Ok(Self {
            rows,
            depth,
            powers,
            outside: own.dot(&weights),
            own: removed,
            entries: entries as f64,
        })
    }

    /// How many times all sites can be compared in one request.
    pub fn affordable_steps(&self) -> usize {
        MOST_WORK / (self.rows.len() * (self.powers.len() + 16 * self.depth) + 64 * self.own.len())
    }

    fn rows_of(&self, sites: &[usize]) -> Array2<f64> {
        let rows = sites.iter().flat_map(|site| site * self.depth..(site + 1) * self.depth);
        self.rows.select(Axis(0), &Vec::from_iter(rows)).as_standard_layout().into_owned()
    }

    pub fn after(&self, sites: &[usize]) -> Result<Known, Breakdown> {
        let (mut covariance, rows) = (Array2::eye(self.powers.len()), self.rows_of(sites));
        if !rows.is_empty() {
            add_product(&mut covariance, 1.0, &rows.t(), &rows);
            covariance = invert_positive(&covariance)?;
        }
        let outside = self.outside - sites.iter().map(|&site| self.own[site]).sum::<f64>();
        let squares = covariance.diag().dot(&self.powers) + outside.max(0.0);
        Ok(Known { covariance, rmse: (squares / self.entries).sqrt() })
    }

    pub fn rmse(&self, sites: &[usize]) -> Result<f64, Breakdown> {
        Ok(self.after(sites)?.rmse)
    }

    /// The one of `sites` that would lower the error most. Of several alike, the first.
    pub fn best(&self, known: &Known, sites: &[usize]) -> Option<usize> {
        let width = self.powers.len();
        let chosen = (2 * sites.len() < self.own.len()).then(|| self.rows_of(sites));
        let rows = chosen.as_ref().unwrap_or(&self.rows);
        let (mut crosses, mut best) = (multiply(rows, &known.covariance), None);
        for (nth, &site) in sites.iter().enumerate() {
            let first = if chosen.is_some() { nth } else { site } * self.depth * width;
            let block = first..first + self.depth * width;
            let gain = self.gain(&flat(rows)[block.clone()], &mut flat_mut(&mut crosses)[block])
                + self.own[site];
            if best.is_none_or(|(_, most)| gain > most) {
                best = Some((site, gain));
            }
        }
        best.map(|(site, _)| site)
    }

    /// The fall of the squared error from a site's `F` and `F S`, by Kalman's update on each row in turn.
    fn gain(&self, rows: &[f64], crosses: &mut [f64]) -> f64 {
        let (width, mut gain) = (self.powers.len(), 0.0);
        let powers = self.powers.as_slice().expect("it is our own");
        for at in 0..self.depth {
            let (cross, later) = crosses[at * width..].split_at_mut(width);
            let variance = 1.0 + dot(&rows[at * width..][..width], cross).max(0.0);
            gain +=
                cross.iter().zip(powers).map(|(c, power)| c * c * power).sum::<f64>() / variance;
            for (later, row) in
                later.chunks_exact_mut(width).zip(rows[(at + 1) * width..].chunks_exact(width))
            {
                add_scaled(later, -dot(row, cross) / variance, cross);
            }
        }
        gain
    }
}
