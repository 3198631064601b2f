//! Turns a request's inputs into regressors: checks the inputs, imputes their missing values
//! (*gaps*), projects them on their principal components, and adds any curved features. Imputation,
//! and distance from the span of the training inputs, each add to a sample's predictive variance.

use std::borrow::Cow;

use ndarray::{Array1, Array2, ArrayRef2, ArrayView1, Axis, s};

use super::process::Links;
use super::{InputBasis, Model, score_ranges};
use crate::data::{Input, Inputs, input_field};
use crate::tensor::Invalid;
use crate::tensor::linalg::{multiply, row_products};

/// The regressors of a batch of samples.
pub struct Regressors {
    /// A row for each sample: the scores of all inputs and of the wear, followed by any curved features.
    pub values: Array2<f64>,
    /// Each sample's features whose effects are known.
    pub settings: Array2<f64>,
    /// What turns each sample's latent values into its response.
    pub links: Links,
    /// For each sample, the variance that a typical response entry gains because its inputs had
    /// gaps, or varied in ways that they never did in training.
    pub extra_variance: Array1<f64>,
    /// (input, sample) for each sample whose input breaks a collinearity of the training data.
    pub collinearity_breaks: Vec<(usize, usize)>,
    pub warnings: Vec<String>,
}

impl Regressors {
    /// The regressors of one sample, without the warnings.
    pub fn select(&self, sample: usize) -> Self {
        Self {
            values: self.values.select(Axis(0), &[sample]),
            settings: self.settings.select(Axis(0), &[sample]),
            links: self.links.select(&[sample]),
            extra_variance: self.extra_variance.select(Axis(0), &[sample]),
            collinearity_breaks: Vec::new(),
            warnings: Vec::new(),
        }
    }
}

impl Model {
    /// The regressors of a request's inputs, which are first checked against the model.
    #[doc(hidden)]
    pub fn score(&self, inputs: &Inputs) -> Result<Regressors, Invalid> {
        self.check_inputs(inputs)?;
        self.score_with_gaps(inputs)
    }

    /// [`Self::score`], with a gap in place of each value that is wild as some were in training.
    ///
    /// Advice does not use this, since it must know the value of each setting that it moves.
    pub(crate) fn score_screened(&self, inputs: &Inputs) -> Result<Regressors, Invalid> {
        self.check_inputs(inputs)?;
        let (mut screened, mut warnings) = (Cow::Borrowed(inputs), Vec::new());
        for (at, (basis, (_, input))) in self.inputs.iter().zip(inputs.iter()).enumerate() {
            let wild = Vec::from_iter(basis.wild_values(&input.values));
            warnings.extend(wild.first().map(|&first| basis.wild_warning(&input.values, first)));
            wild.into_iter().for_each(|place| screened.to_mut().values_mut(at)[place] = f64::NAN);
        }
        let mut regressors = self.score_with_gaps(&screened)?;
        regressors.warnings.splice(..0, warnings);
        Ok(regressors)
    }

    /// Refuses inputs that differ from the model's in name or shape, or that a sample lacks.
    pub(super) fn check_inputs(&self, inputs: &Inputs) -> Result<(), Invalid> {
        let names = || self.inputs.iter().map(|input| input.name.as_str());
        if let Some(unknown) = inputs.names().find(|&name| !names().any(|known| known == name)) {
            let known: Vec<&str> = names().collect();
            return Err(Invalid::new(
                input_field(unknown),
                format!("expected one of the model's inputs {known:?}"),
            ));
        }
        for basis in self.inputs.iter() {
            let is_missing = |values: ArrayView1<f64>| values.iter().all(|x| x.is_nan());
            if let Some(sample) = basis.find(inputs)?.values.outer_iter().position(is_missing) {
                let problem = format!("expected some values for sample {sample}, got only gaps");
                return Err(Invalid::new(input_field(&basis.name), problem));
            }
        }
        Ok(())
    }

    /// The regressors of inputs that have the model's names and shapes, and any gaps.
    pub(crate) fn score_with_gaps(&self, inputs: &Inputs) -> Result<Regressors, Invalid> {
        let (given, samples) = (Vec::from_iter(inputs.iter().map(|it| it.1)), inputs.samples());
        let (links, warning) = self.links(inputs)?;
        let mut regressors = Regressors {
            values: Array2::zeros((samples, self.score_count())),
            settings: self.known_settings(inputs)?,
            links,
            extra_variance: Array1::zeros(samples),
            collinearity_breaks: Vec::new(),
            warnings: Vec::from_iter(warning),
        };
        let wear = self.wear_scores(&inputs.covariates, samples)?;
        regressors.values.slice_mut(s![.., self.score_count() - wear.ncols()..]).assign(&wear);
        // The scores of the imputed values' standard deviations: how far gaps may have moved each
        // sample.
        let mut gap_sds = None;
        for (at, (basis, range)) in self.inputs.iter().zip(score_ranges(&self.inputs)).enumerate() {
            if self.is_incoming(at) {
                regressors.warnings.extend(basis.range_warning(&given[at].values));
                continue;
            }
            // Known features enter no other term, and their effects hold at any value.
            let mut values = Cow::Borrowed(&given[at].values);
            for feature in self.effects.of_input(at) {
                values.to_mut().column_mut(feature).fill(basis.centre[feature]);
            }
            let values = &*values;
            let mut standard = basis.standardise(values);
            if standard.iter().any(|x| x.is_nan()) {
                let core = self.factors.core.slice(s![range.clone(), ..]);
                let deviations = self.fill_gaps(basis, &core, &mut standard, &mut regressors);
                if !self.factors.kernels.is_empty() {
                    let gap_sds =
                        gap_sds.get_or_insert_with(|| Array2::zeros(regressors.values.dim()));
                    gap_sds.slice_mut(s![.., range.clone()]).assign(&basis.score(&deviations));
                }
                regressors.warnings.extend(basis.gap_warning(values));
            }
            let z = basis.score(&standard);
            let outside = (basis.score_count() < basis.size()).then(|| {
                (row_products(&standard, &standard) - row_products(&z, &z)).mapv(|x| x.max(0.0))
            });
            if let Some(outside) = &outside {
                regressors.extra_variance.scaled_add(basis.novelty, outside);
            }
            let apart = basis.samples_set_apart(&z, outside.as_ref(), self.report.samples);
            let combination = || apart.first().map(|&sample| basis.combination_warning(sample));
            regressors.warnings.extend(basis.range_warning(values).or_else(combination));
            regressors.collinearity_breaks.extend(apart.into_iter().map(|sample| (at, sample)));
            regressors.values.slice_mut(s![.., range]).assign(&z);
        }
        let is_too_large = |z: &f64| z.is_nan() || z.abs() > LARGEST_SCORE;
        if let Some(sample) =
            regressors.values.outer_iter().position(|z| z.iter().any(is_too_large))
        {
            let problem = format!(
                "expected values within {LARGEST_SCORE:e} standard deviations of the training data; sample {sample} is farther"
            );
            return Err(Invalid::new("inputs", problem));
        }
        if let Some(gap_sds) = gap_sds {
            regressors.extra_variance +=
                &self.factors.curved_variance(&regressors.values, &gap_sds);
        }
        let Regressors { values, mut extra_variance, .. } =
            self.factors.regressors(regressors.values);
        extra_variance += &regressors.extra_variance;
        Ok(Regressors { values, extra_variance, ..regressors })
    }

    /// Imputes the gaps of one standardised input, and adds the variance that this gives the linear
    /// terms to `regressors`. Returns each imputed value's standard deviation, and 0 for the others.
    fn fill_gaps(
        &self,
        basis: &InputBasis,
        core: &ArrayRef2<f64>,
        standard: &mut Array2<f64>,
        regressors: &mut Regressors,
    ) -> Array2<f64> {
        let mut deviations = Array2::zeros(standard.dim());
        let imputer = basis.imputer(InputBasis::GAP_RIDGE);
        let slopes = multiply(&basis.loadings().t(), core);
        let sensitivity = row_products(&slopes, &slopes) / self.layout.size() as f64;
        for (sample, mut row) in standard.rows_mut().into_iter().enumerate() {
            let gaps: Vec<usize> =
                (0..row.len()).filter(|&feature| row[feature].is_nan()).collect();
            if !gaps.is_empty() {
                row.mapv_inplace(|x| if x.is_nan() { 0.0 } else { x });
                imputer.fill(&mut row, &gaps);
                for &gap in &gaps {
                    regressors.extra_variance[sample] += imputer.variance(gap) * sensitivity[gap];
                    deviations[(sample, gap)] = imputer.variance(gap).sqrt();
                }
            }
        }
        deviations
    }
}

/// The largest score whose prediction and variance are sure to be finite.
const LARGEST_SCORE: f64 = 1e30;

impl InputBasis {
    /// Whether a value lies beyond its feature's `gap_limits`, and so is as wild as some were in training.
    pub(super) fn is_known_wild(&self, feature: usize, value: f64) -> bool {
        self.gap_limits.get(&feature).is_some_and(|&[low, high]| value < low || value > high)
    }

    /// The sample and the feature of each value that is known to be wild.
    fn wild_values(&self, values: &ArrayRef2<f64>) -> impl Iterator<Item = (usize, usize)> {
        self.gap_limits.keys().flat_map(move |&feature| {
            let places = (0..values.nrows()).map(move |sample| (sample, feature));
            places.filter(move |&place| self.is_known_wild(feature, values[place]))
        })
    }

    fn find<'a>(&self, inputs: &'a Inputs) -> Result<&'a Input, Invalid> {
        let got = match inputs.get(&self.name) {
            Some(input) if input.shape == self.shape => return Ok(input),
            Some(input) => format!("{:?}", input.shape),
            None => "no such input".to_owned(),
        };
        Err(Invalid::new(
            input_field(&self.name),
            format!("expected samples of shape {:?}, got {got}", self.shape),
        ))
    }
}
