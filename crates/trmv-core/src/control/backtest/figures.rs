//! The figures by which a back-test compares controllers: the error against the target, the share out of spec, and Cpk.

use std::collections::BTreeMap;

use serde::Serialize;

use super::timeline::{Aim, Timeline};
use crate::control::SpecScope;
use crate::model::Model;

/// How one controller did, on all samples and on those of each label.
#[derive(Debug, Clone, PartialEq, Serialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct Performance {
    /// The figures of all samples.
    #[serde(flatten)]
    pub overall: Figures,
    /// The same for each context column and label.
    pub context: BTreeMap<String, BTreeMap<String, Figures>>,
}

/// How some samples' readings lie against their targets and their specification limits.
#[derive(Debug, Clone, PartialEq, Serialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct Figures {
    /// The number of samples that count.
    pub samples: usize,
    /// The root mean square of the readings less their targets, weighed as advice weighs them.
    pub rmse: f64,
    /// The share of the readings that lie outside their limits, or for limits on the mean, of the means.
    pub out_of_spec: Option<f64>,
    /// The share of the samples that have any such reading or mean.
    pub samples_out_of_spec: Option<f64>,
    /// The least Cpk of any component.
    pub cpk: Option<f64>,
    /// The figures of each component that has readings, such as dx and dy.
    pub components: Vec<ComponentFigures>,
}

/// The figures of one index of the response's last mode, in its own unit.
#[derive(Debug, Clone, PartialEq, Serialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct ComponentFigures {
    /// Its name, or `all` for a response that has no components.
    pub name: String,
    /// The mean of the readings less their targets.
    pub mean_error: f64,
    /// Their root mean square.
    pub rmse: f64,
    /// The distance of the mean from the nearer limit, over three standard deviations. Null without limits or spread.
    pub cpk: Option<f64>,
}

/// A weighted mean and sum of squared deviations, by West's update (*Communications of the ACM* 22, 1979).
#[derive(Clone, Copy, Default)]
struct Moments {
    weight: f64,
    mean: f64,
    squares: f64,
}

impl Moments {
    fn add(&mut self, value: f64, weight: f64) {
        let deviation = value - self.mean;
        self.weight += weight;
        self.mean += deviation * weight / self.weight;
        self.squares += weight * deviation * (value - self.mean);
    }

    fn root_mean_square(&self) -> f64 {
        self.mean.hypot((self.squares / self.weight).sqrt())
    }
}

#[derive(Clone, Default)]
struct Tally {
    samples: usize,
    /// The errors in the common unit.
    errors: Moments,
    /// For each quantity that has a limit: 1 if it is out of spec.
    out_of_spec: Moments,
    /// For each sample that has such quantities: 1 if any is out of spec.
    samples_out_of_spec: Moments,
    components: Vec<ComponentTally>,
}

#[derive(Clone, Default)]
struct ComponentTally {
    errors: Moments,
    /// The distances inside the lower and the upper limit. They are shares of the width between the two where there
    /// are both, so that products with different limits can be pooled.
    margins: [Moments; 2],
}

/// A reading, or a sample's mean, with its component and its limits.
struct Limited {
    component: usize,
    value: f64,
    limits: [f64; 2],
}

impl Performance {
    /// The figures of the `counted` samples, each with the index of its aim, if they had these `readings`. `None` if
    /// none of those has a target.
    pub(super) fn of(
        model: &Model,
        timeline: &Timeline,
        counted: &[(usize, usize)],
        readings: &[f64],
    ) -> Option<Self> {
        let (names, response) = (model.component_names(), &timeline.response);
        let empty =
            Tally { components: vec![ComponentTally::default(); names.len()], ..Tally::default() };
        let columns = &timeline.applied.covariates.context;
        let (mut overall, mut by_label) = (empty.clone(), vec![BTreeMap::new(); columns.len()]);
        for &(sample, aim) in counted {
            let entries = response.sample(sample).iter().map(|(entry, _)| entry);
            let readings =
                Vec::from_iter(entries.zip(readings[response.range(sample)].iter().copied()));
            let (aim, labels) =
                (&timeline.aims[aim], columns.values().map(|all| all[sample].as_ref()));
            let limited = limited(aim, &readings, names.len());
            let of_labels = by_label.iter_mut().zip(labels);
            let of_labels = of_labels.filter_map(|(all, label)| {
                Some(all.entry(label?).or_insert_with(|| empty.clone()))
            });
            of_labels.chain([&mut overall]).for_each(|tally| tally.add(aim, &readings, &limited));
        }
        let of_column = |labels: BTreeMap<&String, Tally>| {
            labels
                .into_iter()
                .filter_map(|(label, it)| Some((label.clone(), it.figures(&names)?)))
                .collect()
        };
        let context = columns.keys().cloned().zip(by_label.into_iter().map(of_column)).collect();
        Some(Self { overall: overall.figures(&names)?, context })
    }
}

/// What a sample's specification limits apply to.
fn limited(aim: &Aim, readings: &[(usize, f64)], components: usize) -> Vec<Limited> {
    let (Some([lower, upper]), Some(spec)) = (&aim.limits, &aim.goal.spec_limits) else {
        return Vec::new();
    };
    let each = readings.iter().map(|&(entry, value)| Limited {
        component: entry % components,
        value,
        limits: [lower[entry], upper[entry]],
    });
    let each = Vec::from_iter(each.filter(|it| !it.limits.iter().all(|end| end.is_nan())));
    if spec.of == SpecScope::Each {
        return each;
    }
    let mean_of = |component: usize| {
        let mean = |part: fn(&Limited) -> f64| {
            let values = each.iter().filter(|it| it.component == component).map(part);
            ndarray::Array1::from_iter(values.filter(|value| !value.is_nan())).mean()
        };
        let limits =
            [mean(|it| it.limits[0]), mean(|it| it.limits[1])].map(|end| end.unwrap_or(f64::NAN));
        Some(Limited { component, value: mean(|it| it.value)?, limits })
    };
    (0..components).filter_map(mean_of).collect()
}

impl Tally {
    fn add(&mut self, aim: &Aim, readings: &[(usize, f64)], limited: &[Limited]) {
        let (loss, count) = (&aim.loss, self.components.len());
        self.samples += usize::from(!readings.is_empty());
        for &(entry, value) in readings.iter().filter(|&&(entry, _)| loss.shares[entry] > 0.0) {
            let (error, share) = (value - loss.target(0)[entry], loss.shares[entry]);
            self.errors.add(error * (loss.weights[entry] / share).sqrt(), share);
            self.components[entry % count].errors.add(error, share);
        }
        let mut is_any_out = false;
        for &Limited { component, value, limits: [lower, upper] } in limited {
            let width = if (upper - lower).is_nan() { 1.0 } else { upper - lower };
            let margins =
                self.components[component].margins.iter_mut().zip([value - lower, upper - value]);
            margins
                .filter(|it| !it.1.is_nan())
                .for_each(|(all, margin)| all.add(margin / width, 1.0));
            let is_out = value < lower || value > upper;
            self.out_of_spec.add(is_out.into(), 1.0);
            is_any_out |= is_out;
        }
        if !limited.is_empty() {
            self.samples_out_of_spec.add(is_any_out.into(), 1.0);
        }
    }

    fn figures(&self, names: &[String]) -> Option<Figures> {
        let least = |values: &mut dyn Iterator<Item = f64>| values.min_by(f64::total_cmp);
        let components = self.components.iter().zip(names).filter(|(it, _)| it.errors.weight > 0.0);
        let cpk = |tally: &ComponentTally| {
            let margins = tally.margins.iter().filter(|it| it.squares > 0.0);
            least(&mut margins.map(|it| it.mean / (3.0 * (it.squares / (it.weight - 1.0)).sqrt())))
        };
        let components = components.map(|(tally, name)| ComponentFigures {
            name: name.clone(),
            mean_error: tally.errors.mean,
            rmse: tally.errors.root_mean_square(),
            cpk: cpk(tally),
        });
        let [out_of_spec, samples_out_of_spec] = [self.out_of_spec, self.samples_out_of_spec]
            .map(|it| (it.weight > 0.0).then_some(it.mean));
        (self.errors.weight > 0.0).then(|| Figures {
            samples: self.samples,
            rmse: self.errors.root_mean_square(),
            out_of_spec,
            samples_out_of_spec,
            cpk: least(&mut self.components.iter().filter_map(cpk)),
            components: components.collect(),
        })
    }
}
