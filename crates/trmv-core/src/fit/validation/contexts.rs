//! Finds the contexts in which the model's held-out RMSE is significantly larger than that of a
//! naive baseline, the context's mean reading at each entry.
//!
//! An error that is small beside the spread of all readings can be large for one product, as when
//! layers of 40 and 1,200 nm share a model. The contexts tested are the whole line, each label of
//! each column, and each combination of a label from every column.

use std::collections::BTreeMap;

use ndarray::ArrayRef1;

use super::scoring::HeldOutError;
use crate::data::Dataset;
use crate::model::PoorContext;
use crate::tensor::group_by_label;

#[derive(Clone, Copy, Default)]
struct RunningMean {
    sum: f64,
    count: f64,
}

impl RunningMean {
    fn add(&mut self, value: f64) {
        *self = Self { sum: self.sum + value, count: self.count + 1.0 };
    }

    fn mean(self) -> f64 {
        self.sum / self.count
    }
}

/// Compares a fit's held-out errors with the baseline's, one context at a time.
struct ContextTest<'a> {
    data: &'a Dataset,
    /// For each reading, the model's error if it was held out.
    errors: Vec<Option<f64>>,
    is_outlier: &'a [bool],
    /// For each entry, the factor that makes errors in different physical units comparable.
    unit_factors: &'a ArrayRef1<f64>,
    /// For each entry, the sum and count of the readings in the context under test.
    totals: Vec<RunningMean>,
}

/// The contexts that fail the test. `is_outlier` has an element for each reading, and
/// `unit_factors` for each entry.
pub(in crate::fit) fn poor_contexts(
    data: &Dataset,
    held_out_errors: &[HeldOutError],
    is_outlier: &[bool],
    unit_factors: &ArrayRef1<f64>,
) -> Vec<PoorContext> {
    let (response, context) = (&data.response, &data.inputs.covariates.context);
    let mut errors = vec![None; response.count()];
    held_out_errors.iter().for_each(|held_out| errors[held_out.reading] = Some(held_out.error));
    let totals = vec![RunningMean::default(); response.size()];
    let mut test = ContextTest { data, errors, is_outlier, unit_factors, totals };

    let order = data.measured_in_time_order();
    let singles = context.keys().map(|column| vec![column]);
    let all = (context.len() > 1).then(|| context.keys().collect());
    let mut poor = Vec::new();
    for columns in [Vec::new()].into_iter().chain(singles).chain(all) {
        let mut by_labels = BTreeMap::<Vec<&String>, Vec<usize>>::new();
        for &sample in &order {
            if let Some(labels) =
                columns.iter().map(|&column| context[column][sample].as_ref()).collect()
            {
                by_labels.entry(labels).or_default().push(sample);
            }
        }
        for (labels, samples) in by_labels {
            let Some([rmse, baseline_rmse]) = test.errors_if_poor(&samples) else { continue };
            let context =
                columns.iter().zip(labels).map(|(&a, b)| (a.clone(), b.clone())).collect();
            poor.push(PoorContext { context, rmse, baseline_rmse });
        }
    }
    poor
}

impl<'a> ContextTest<'a> {
    /// The RMSE of the model and of the baseline on one context's samples, which are in order of
    /// time. `None` unless the model's is clearly the larger, by an F-test.
    ///
    /// The baseline predicts each group by the mean of the other groups. The model is not scored on
    /// the first group, where it may have met the context for the first time.
    fn errors_if_poor(&mut self, samples: &[usize]) -> Option<[f64; 2]> {
        let groups = self.groups(samples);
        self.add_to_totals(samples, 1.0);
        let [mut model_mse, mut baseline_mse, mut baseline_mse_all, mut mean_square] =
            [RunningMean::default(); 4];
        let mut scored = 0;
        for (nth, group) in groups.iter().enumerate() {
            self.add_to_totals(group, -1.0);
            let before = model_mse.count;
            for (reading, entry, value) in self.readings(group) {
                let others = Some(self.totals[entry]).filter(|total| total.count > 0.5);
                let Some(others) = others else { continue };
                let square = |error: f64| (error * self.unit_factors[entry]).powi(2);
                baseline_mse_all.add(square(value - others.mean()));
                mean_square.add(square(value));
                if let Some(error) = self.errors[reading].filter(|_| nth > 0) {
                    model_mse.add(square(error));
                    baseline_mse.add(square(value - others.mean()));
                }
            }
            scored += usize::from(model_mse.count > before);
            self.add_to_totals(group, 1.0);
        }
        for (_, entry, _) in Vec::from_iter(self.readings(samples)) {
            self.totals[entry] = RunningMean::default();
        }
        // The held-out samples may be the hardest few, or by chance lie at the mean. So take the
        // larger of the baseline's errors on them and on all samples.
        let (rmse, baseline) =
            (model_mse.mean().sqrt(), baseline_mse.mean().max(baseline_mse_all.mean()).sqrt());
        let is_poor = rmse > 1e-6 * mean_square.mean().sqrt()
            && PoorContext::is_significant(rmse / baseline, [scored, groups.len() - 1]);
        is_poor.then_some([rmse, baseline])
    }

    /// The samples of each group, by first appearance. Without groups, each sample is a group.
    fn groups(&self, samples: &[usize]) -> Vec<Vec<usize>> {
        match self.data.groups() {
            Some(names) => group_by_label(samples, |sample| &names[sample]),
            None => samples.iter().map(|&sample| vec![sample]).collect(),
        }
    }

    /// The index, the entry and the value of each reading of these samples, outliers excluded.
    fn readings<'b>(
        &self,
        samples: &'b [usize],
    ) -> impl Iterator<Item = (usize, usize, f64)> + use<'a, 'b> {
        let (response, is_outlier) = (&self.data.response, self.is_outlier);
        let of_sample =
            move |&sample: &usize| response.range(sample).zip(response.sample(sample).iter());
        let inliers =
            samples.iter().flat_map(of_sample).filter(move |&(reading, _)| !is_outlier[reading]);
        inliers.map(|(reading, (entry, value))| (reading, entry, value))
    }

    /// Adds the readings of some samples, or with a `sign` of −1 takes them off.
    fn add_to_totals(&mut self, samples: &[usize], sign: f64) {
        for (_, entry, value) in self.readings(samples) {
            let RunningMean { sum, count } = self.totals[entry];
            self.totals[entry] = RunningMean { sum: sum + sign * value, count: count + sign };
        }
    }
}
