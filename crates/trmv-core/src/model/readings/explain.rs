//! Explains why a sample's readings differ from its prediction.
//!
//! Most samples differ as the training samples did, apart from a few flyers. Where that is a poor
//! account, two others compete with it: that the process has moved, and that the gauge is noisy.

use std::cell::OnceCell;

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis, s};
use serde::Serialize;

use super::posterior::{Evidence, Posterior, Spread};
use crate::data::Inputs;
use crate::model::{Forecast, Model, half_width, noise};
use crate::tensor::algebra::{design, unravel};
use crate::tensor::iterative::inner;
use crate::tensor::linalg::{Breakdown, gram, multiply};
use crate::tensor::{Invalid, Measured, Readings, limits, quantile};

/// `−2 ln` of the odds that the process has moved, or that the gauge is noisy.
const UPSET_COST: f64 = 9.0;
/// With fewer readings, an upset cannot be told from flyers.
const FEW: usize = 4;

/// A reading too far from what the inputs and the sample's other readings imply.
#[derive(Debug, Clone, PartialEq, Serialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct Suspect {
    /// The entry's index in each response mode.
    pub entry: Vec<usize>,
    /// The reading.
    pub value: f64,
    /// What the inputs and the other readings imply there.
    pub expected: f64,
    /// Their difference, in standard deviations.
    pub deviations: f64,
}

/// One sample's readings, beside the Gaussian that they should have come from.
pub(crate) struct Sample<'a> {
    model: &'a Model,
    pub readings: Readings<'a>,
    /// A row for each reading, which maps a core to it.
    pub rows: Array2<f64>,
    /// Each reading less its prediction.
    pub residuals: Array1<f64>,
    covariance: Array2<f64>,
    /// Its root, which most accounts share.
    spread: OnceCell<Result<Spread, Breakdown>>,
    /// The variance of each reading, given the core.
    variances: Array1<f64>,
}

/// One account of a sample's residuals.
pub(crate) struct Account {
    /// That of the core, before the readings.
    covariance: Array2<f64>,
    /// The factor on the variance of a reading.
    pub loudness: f64,
    evidence: Evidence,
    pub posterior: Posterior,
    /// For each reading, that it is no flyer.
    pub kept: Vec<bool>,
    /// `−2 ln` of its probability, but for a constant.
    cost: f64,
}

impl Model {
    /// What it expects of samples whose readings suit it and their inputs.
    pub(crate) fn expect(&self, inputs: &Inputs, response: &Measured) -> Result<Forecast, Invalid> {
        let scores = self.score(inputs)?;
        self.check_readings(inputs, response)?;
        self.forecast(&scores, &inputs.covariates, true)
    }

    pub(crate) fn check_readings(
        &self,
        inputs: &Inputs,
        response: &Measured,
    ) -> Result<(), Invalid> {
        let (expected, got) =
            ((inputs.samples(), self.response_shape()), (response.samples(), response.shape()));
        if got != expected {
            let text = |(samples, shape): (usize, &[usize])| {
                format!("{samples} samples of shape {shape:?}")
            };
            return Err(Invalid::new(
                "response",
                format!("expected {}, got {}", text(expected), text(got)),
            ));
        }
        let most = limits::READINGS / 4 / self.factors.core.ncols();
        if let Some(count) =
            (0..response.samples()).map(|i| response.range(i).len()).find(|&count| count > most)
        {
            return Err(Invalid::too_large(
                "response",
                "readings in one sample, at this model's ranks",
                most,
                count,
            ));
        }
        Ok(())
    }

    /// The shape of a move of the process: mostly such as the inputs and the context cause, as when
    /// a setting drifts unseen, and a little of any pattern that the bases can show. Its trace is about 1.
    fn moves(&self) -> Array2<f64> {
        let spreads =
            Array1::from_iter(self.inputs.iter().flat_map(|input| input.spread.iter().copied()));
        let mut moves = gram(
            &(&self.factors.core.slice(s![..spreads.len(), ..]) * &spreads.insert_axis(Axis(1))),
        );
        if let Some(line) = &self.line {
            for component in &line.dynamics.components {
                moves +=
                    &gram(&(&line.dynamics.patterns * &component.step.sqrt().insert_axis(Axis(1))));
            }
        }
        let (total, any) = (moves.diag().sum().max(f64::MIN_POSITIVE), 0.05 / moves.nrows() as f64);
        moves /= total;
        moves.diag_mut().mapv_inplace(|variance| variance + any);
        moves
    }
}

impl<'a> Sample<'a> {
    pub fn new(
        model: &'a Model,
        forecast: &Forecast,
        sample: usize,
        readings: Readings<'a>,
    ) -> Self {
        let (spread, caution) = (&model.uncertainty, model.caution());
        let rows = design(&model.factors.bases, readings.entries);
        let centred = readings.iter().map(|(entry, value)| {
            value
                - model.factors.mean[entry]
                - model.effects.at(&forecast.settings.row(sample), entry)
        });
        Self {
            model,
            readings,
            residuals: Array1::from_iter(centred) - rows.dot(&forecast.cores.row(sample)),
            rows,
            covariance: model.core_covariance(forecast, sample) * caution,
            spread: OnceCell::new(),
            variances: readings
                .iter()
                .map(|(entry, _)| (spread.entry[entry] + spread.noise[entry]) * caution)
                .collect(),
        }
    }

    /// The account in which the core's covariance has the factor `inflation`, and the flyers are given.
    pub fn given(
        &self,
        inflation: f64,
        loudness: f64,
        kept: Vec<bool>,
    ) -> Result<Account, Breakdown> {
        let (covariance, evidence) =
            (&self.covariance * inflation, self.evidence(inflation, loudness)?);
        let posterior = evidence.condition(&kept)?;
        Ok(Account { covariance, loudness, evidence, posterior, kept, cost: 0.0 })
    }

    /// The readings, if the sample is like the training samples but for these factors on the core's
    /// covariance and on the readings' own variances.
    pub(super) fn evidence(&self, inflation: f64, loudness: f64) -> Result<Evidence, Breakdown> {
        let spread = self.spread.get_or_init(|| Spread::new(&self.rows, &self.covariance));
        let spread = spread.as_ref().map_err(|&breakdown| breakdown)?;
        Ok(Evidence::new(spread, inflation, &(&self.variances * loudness), &self.residuals))
    }

    /// The most probable account.
    pub fn explain(&self) -> Result<Account, Breakdown> {
        let usual = self.account(None, 1.0, 0.0)?;
        let count = self.residuals.len() as f64;
        let plausible = usual.posterior.chi_square < count + 3.0 * (2.0 * count).sqrt();
        if self.residuals.len() < FEW
            || (plausible && usual.kept.iter().filter(|&&kept| !kept).count() < 2)
        {
            return Ok(usual);
        }
        let moves = self.model.moves();
        let seen = inner(&multiply(&self.rows, &moves), &self.rows) / count;
        let size = if seen > 0.0 { robust_variance(&self.residuals, 0.75) / seen } else { 0.0 };
        let moved = self.account(Some(moves * size), 1.0, UPSET_COST)?;
        let loudness = robust_variance(&usual.posterior.deviations, 0.5).max(1.0);
        let noisy = self.account(None, loudness, UPSET_COST)?;
        let likelier =
            |best: Account, next: Account| if next.cost < best.cost { next } else { best };
        Ok(likelier(likelier(usual, moved), noisy))
    }

    /// Leaves out the wildest readings until none is wild beside the rest. The core may have `moved`,
    /// with that covariance.
    fn account(
        &self,
        moved: Option<Array2<f64>>,
        loudness: f64,
        cost: f64,
    ) -> Result<Account, Breakdown> {
        let (covariance, evidence) = match moved {
            None => (self.covariance.clone(), self.evidence(1.0, loudness)?),
            Some(moved) => {
                let (covariance, variances) =
                    (moved + &self.covariance, &self.variances * loudness);
                let spread = Spread::new(&self.rows, &covariance)?;
                (covariance, Evidence::new(&spread, 1.0, &variances, &self.residuals))
            }
        };
        let count = self.residuals.len();
        // Among many readings, a few pass the knee by chance. At most one sound sample in a hundred
        // is to lose any.
        let wild = half_width(1.0 - 0.01 / count.max(1) as f64)
            .expect("the level is below 1")
            .max(noise::KNEE);
        let (mut kept, mut spare) =
            (vec![true; count], if count < FEW { count } else { count / 2 });
        let mut posterior = evidence.condition(&kept)?;
        loop {
            let size = |at: &usize| posterior.deviations[*at].abs();
            let mut wildest: Vec<usize> =
                (0..count).filter(|at| kept[*at] && size(at) > wild).collect();
            wildest.sort_by(|a, b| size(b).total_cmp(&size(a)));
            // A flyer makes its neighbours look wild too, so few go at once.
            wildest.truncate(count.div_ceil(40).min(spare));
            if wildest.is_empty() {
                break;
            }
            wildest.iter().for_each(|&at| kept[at] = false);
            spare -= wildest.len();
            posterior = evidence.condition(&kept)?;
        }
        let cleared = |(&kept, deviation): (&bool, &f64)| kept || deviation.abs() <= wild;
        let cleared: Vec<bool> = kept.iter().zip(&posterior.deviations).map(cleared).collect();
        if cleared != kept {
            (posterior, kept) = (evidence.condition(&cleared)?, cleared);
        }
        // A flyer has the noise's density, around what the other readings imply.
        let own_cost = |at: usize| match kept[at] {
            true => 2.0 * evidence.scales[at].ln(),
            false => {
                let deviation = posterior.deviations[at];
                noise::deviance(deviation * deviation)
                    + 2.0 * (posterior.misses[at] / deviation).ln()
            }
        };
        let cost = cost
            + posterior.chi_square
            + posterior.log_volume
            + (0..count).map(own_cost).sum::<f64>();
        Ok(Account { covariance, loudness, evidence, posterior, kept, cost })
    }

    /// The readings that the account takes for flyers, wildest first.
    pub fn suspects(&self, account: &Account) -> Vec<Suspect> {
        let flyers = self.readings.iter().enumerate().filter(|&(at, _)| !account.kept[at]);
        let describe = |(at, (entry, value)): (usize, (usize, f64))| Suspect {
            entry: unravel(entry, self.model.response_shape()),
            value,
            expected: value - account.posterior.misses[at],
            deviations: account.posterior.deviations[at],
        };
        let mut suspects: Vec<Suspect> = flyers.map(describe).collect();
        suspects.sort_by(|a, b| b.deviations.abs().total_cmp(&a.deviations.abs()));
        suspects
    }
}

impl Account {
    /// How the sample's core differs from the predicted one.
    pub fn effect(&self) -> Array1<f64> {
        self.evidence.effect(&self.posterior)
    }

    /// See [`Evidence::pull`].
    pub fn pull(&self, maps: &ArrayRef2<f64>) -> (Array1<f64>, Array1<f64>) {
        self.evidence.pull(&self.posterior, &self.kept, maps)
    }

    /// The covariance of the core, given the readings.
    pub fn covariance(&self) -> Array2<f64> {
        &self.covariance - self.evidence.gain(&self.posterior)
    }
}

/// The variance of a centred Gaussian that has the same quantile of sizes as `values`.
fn robust_variance(values: &ArrayRef1<f64>, level: f64) -> f64 {
    let edge = quantile(&mut values.abs().to_vec(), level);
    (edge / half_width(level).expect("the level is a probability")).powi(2)
}
