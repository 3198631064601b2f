//! Finds the contexts in which the model predicts held-out samples clearly worse than their own mean.
//!
//! An error that is small beside the spread of all readings can be large for one product, as when
//! layers of 40 and 1,200 nm share a model. A context is the whole line, a label, or a label in every column.

use std::collections::BTreeMap;

use ndarray::ArrayRef1;

use super::misses::Miss;
use crate::data::Dataset;
use crate::model::PoorContext;

/// A sum, and the number of its terms.
#[derive(Clone, Copy, Default)]
struct Sum(f64, f64);

impl Sum {
    fn add(&mut self, value: f64) {
        *self = Self(self.0 + value, self.1 + 1.0);
    }

    fn mean(self) -> f64 {
        self.0 / self.1
    }
}

/// The held-out errors of a fit on some data.
struct Judge<'a> {
    data: &'a Dataset,
    /// For each reading, the model's error if it was held out.
    errors: Vec<Option<f64>>,
    is_wild: &'a [bool],
    /// For each entry, the factor of its unit.
    factors: &'a ArrayRef1<f64>,
    /// For each entry, the sum of the readings of the context that is being judged.
    totals: Vec<Sum>,
}

/// `is_wild` has an element for each reading, and `factors` for each entry.
pub(in crate::fit) fn poor_contexts(
    data: &Dataset,
    misses: &[Miss],
    is_wild: &[bool],
    factors: &ArrayRef1<f64>,
) -> Vec<PoorContext> {
    let (response, context) = (&data.response, &data.inputs.covariates.context);
    let mut errors = vec![None; response.count()];
    misses.iter().for_each(|miss| errors[miss.reading] = Some(miss.error));
    let totals = vec![Sum::default(); response.size()];
    let mut judge = Judge { data, errors, is_wild, factors, totals };

    let mut order =
        Vec::from_iter((0..response.samples()).filter(|&i| !response.range(i).is_empty()));
    if let Some(times) = &data.inputs.covariates.time {
        order.sort_by(|&a, &b| times[a].value().total_cmp(&times[b].value()));
    }
    let singles = context.keys().map(|column| vec![column]);
    let all = (context.len() > 1).then(|| context.keys().collect());
    let mut poor = Vec::new();
    for columns in [Vec::new()].into_iter().chain(singles).chain(all) {
        let mut by_labels = BTreeMap::<Vec<&String>, Vec<usize>>::new();
        for &sample in &order {
            if let Some(labels) = columns.iter().map(|&own| context[own][sample].as_ref()).collect()
            {
                by_labels.entry(labels).or_default().push(sample);
            }
        }
        for (labels, samples) in by_labels {
            let Some([rmse, baseline_rmse]) = judge.errors_if_poor(&samples) else { continue };
            let context =
                columns.iter().zip(labels).map(|(&a, b)| (a.clone(), b.clone())).collect();
            poor.push(PoorContext { context, rmse, baseline_rmse });
        }
    }
    poor
}

impl<'a> Judge<'a> {
    /// The errors of the model and of the own mean on one context's samples, which are in order of time.
    ///
    /// Each group is compared with the mean of the others. The first is not scored, since the model
    /// may have met the context there for the first time.
    fn errors_if_poor(&mut self, samples: &[usize]) -> Option<[f64; 2]> {
        let groups = self.groups(samples);
        self.add_to_totals(samples, 1.0);
        let (mut model, mut held_out, mut all, mut size) = <(Sum, Sum, Sum, Sum)>::default();
        let mut scored = 0;
        for (nth, group) in groups.iter().enumerate() {
            self.add_to_totals(group, -1.0);
            let before = model.1;
            for (reading, entry, value) in self.readings(group) {
                let others = Some(self.totals[entry]).filter(|total| total.1 > 0.5);
                let Some(others) = others else { continue };
                let square = |error: f64| (error * self.factors[entry]).powi(2);
                all.add(square(value - others.mean()));
                size.add(square(value));
                if let Some(error) = self.errors[reading].filter(|_| nth > 0) {
                    model.add(square(error));
                    held_out.add(square(value - others.mean()));
                }
            }
            scored += usize::from(model.1 > before);
            self.add_to_totals(group, 1.0);
        }
        for (_, entry, _) in Vec::from_iter(self.readings(samples)) {
            self.totals[entry] = Sum::default();
        }
        // The held-out samples may be the few hardest, or by chance the few that lie at the mean.
        let (rmse, baseline) = (model.mean().sqrt(), held_out.mean().max(all.mean()).sqrt());
        let is_poor = rmse > 1e-6 * size.mean().sqrt()
            && PoorContext::is_clear(rmse / baseline, [scored, groups.len() - 1]);
        is_poor.then_some([rmse, baseline])
    }

    /// The samples of each group, in order of its first. Without groups, each sample is one.
    fn groups(&self, samples: &[usize]) -> Vec<Vec<usize>> {
        let Some(names) = self.data.groups() else {
            return samples.iter().map(|&sample| vec![sample]).collect();
        };
        let (mut places, mut groups) = (BTreeMap::new(), Vec::<Vec<usize>>::new());
        for &sample in samples {
            let place = *places.entry(&names[sample]).or_insert(groups.len());
            groups.resize(groups.len().max(place + 1), Vec::new());
            groups[place].push(sample);
        }
        groups
    }

    /// The place, the entry and the value of each reading of some samples that is not wild.
    fn readings<'b>(
        &self,
        samples: &'b [usize],
    ) -> impl Iterator<Item = (usize, usize, f64)> + use<'a, 'b> {
        let (response, is_wild) = (&self.data.response, self.is_wild);
        let of_sample =
            move |&sample: &usize| response.range(sample).zip(response.sample(sample).iter());
        let sound =
            samples.iter().flat_map(of_sample).filter(move |&(reading, _)| !is_wild[reading]);
        sound.map(|(reading, (entry, value))| (reading, entry, value))
    }

    /// Adds the readings of some samples, or with a `sign` of −1 takes them off.
    fn add_to_totals(&mut self, samples: &[usize], sign: f64) {
        for (_, entry, value) in self.readings(samples) {
            let Sum(sum, count) = self.totals[entry];
            self.totals[entry] = Sum(sum + sign * value, count + sign);
        }
    }
}
