//! The parameters of the state-space model: the prior and the transition of each effect. A fit
//! estimates them, and observations leave them unchanged.
//!
//! A *level* is the sum of a static effect, a random walk and steps at events, which the filter need
//! not tell apart. An Ornstein–Uhlenbeck process is a component of its own, and so are renewals.

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis, s};
use serde::{Deserialize, Serialize};

use super::evolution::{Evolution, Lapse};
use crate::data::Clock;
use crate::tensor::linalg::{Breakdown, gram, multiply, row_products, svd};

#[derive(Debug, Clone, PartialEq)]
pub struct Dynamics {
    /// Whether times are dates or numbers. With no clock, every sample has the time 0.
    pub clock: Option<Clock>,
    /// Whether the training dates had no offset from UTC.
    pub is_local_time: bool,
    /// The context columns, in order of name.
    pub columns: Vec<String>,
    /// The first time in training.
    pub origin: f64,
    /// The length of the training history. Positive.
    pub span: f64,
    /// A row for each pattern: a direction of the flattened core. Every prior here is independent
    /// between patterns.
    pub patterns: Array2<f64>,
    /// From `[1, regressors]` to the features whose slopes go on being learnt.
    pub directions: Array2<f64>,
    /// The first component is the level of the whole line.
    pub components: Vec<VarianceComponent>,
}

/// A variance component: an effect for each label of a scope. Each array has a variance for each
/// pattern.
#[derive(Debug, Clone, PartialEq)]
pub struct VarianceComponent {
    pub scope: Scope,
    /// The time constant `τ` of an Ornstein–Uhlenbeck process. `None` for a level.
    pub time_constant: Option<f64>,
    /// Whether each event replaces the effect by a new one, of the prior variance.
    pub is_renewed: bool,
    /// The prior variance of an effect: a level's at the origin, or the stationary `σ²`.
    pub prior_variance: Array1<f64>,
    /// The variance that a level's random walk gains in one span.
    pub diffusion: Array1<f64>,
    /// The variance of an effect's change at an event.
    pub event_variance: Array1<f64>,
}

/// Which samples share an effect.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Scope {
    /// Samples with the same labels in these context columns. With no columns, all samples.
    Context(Vec<usize>),
    /// Samples of the same group.
    Group,
}

/// Identifies one effect: the index of its component, and its labels or its group.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct EffectKey {
    pub component: usize,
    pub labels: Vec<String>,
    /// Whether this is not that effect itself, but how it differed from the present at an earlier time.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_past: bool,
}

impl EffectKey {
    /// The level of the whole line.
    pub const LINE: Self = Self::new(0, Vec::new());

    pub const fn new(component: usize, labels: Vec<String>) -> Self {
        Self { component, labels, is_past: false }
    }

    /// The key of this effect's difference from the present.
    pub fn past(&self) -> Self {
        Self { is_past: true, ..self.clone() }
    }
}

/// What selects the effects that apply to one sample.
pub struct SampleCovariates<'a> {
    pub time: f64,
    /// A label for each context column, or `None` where the request gave none.
    pub labels: Vec<Option<&'a str>>,
    pub group: Option<&'a str>,
    /// Whether the sample is being learnt from, and not just predicted.
    pub is_measured: bool,
}

impl<'a> SampleCovariates<'a> {
    pub fn new(time: f64, labels: Vec<Option<&'a str>>, group: Option<&'a str>) -> Self {
        Self { time, labels, group, is_measured: false }
    }

    pub fn owned_labels(&self) -> Vec<Option<String>> {
        self.labels.iter().map(|label| label.map(str::to_owned)).collect()
    }

    /// Whether an effect applies to this sample.
    pub fn has(&self, dynamics: &Dynamics, key: &EffectKey) -> bool {
        self.key(dynamics, key.component).as_ref() == Some(key)
    }

    /// The key of the component's effect that applies to this sample. `None` if the sample lacks a
    /// label or a group that the component needs.
    pub fn key(&self, dynamics: &Dynamics, component: usize) -> Option<EffectKey> {
        let labels = match &dynamics.components[component].scope {
            Scope::Context(columns) => {
                let labels = columns.iter().map(|&column| self.labels[column].map(str::to_owned));
                labels.collect::<Option<_>>()?
            }
            Scope::Group => vec![self.group?.to_owned()],
        };
        Some(EffectKey::new(component, labels))
    }
}

impl VarianceComponent {
    /// A level with no variance in any of so many `patterns`.
    pub fn idle(scope: Scope, patterns: usize) -> Self {
        let [prior_variance, diffusion, event_variance] = [(); 3].map(|()| Array1::zeros(patterns));
        Self {
            scope,
            time_constant: None,
            is_renewed: false,
            prior_variance,
            diffusion,
            event_variance,
        }
    }

    pub fn is_level(&self) -> bool {
        self.time_constant.is_none() && !self.is_renewed
    }

    /// Whether an event would move it. A level that was added for one step has no variance for that.
    pub fn can_step(&self) -> bool {
        self.event_variance.iter().any(|&variance| variance > 0.0)
    }

    /// The process that moves the component's effects between events, and its variance.
    fn drift(&self) -> (Evolution, &Array1<f64>) {
        match self.time_constant {
            Some(time_constant) => (Evolution::Stationary(time_constant), &self.prior_variance),
            None => (Evolution::RandomWalk, &self.diffusion),
        }
    }
}

impl Dynamics {
    /// A sample's features whose slopes are in the state.
    pub fn features(&self, regressors: &ArrayRef1<f64>) -> Array1<f64> {
        regressors.dot(&self.directions.slice(s![1.., ..])) + self.directions.row(0)
    }

    /// The covariance of a core whose coefficients on the patterns have these `variances`.
    pub fn core_covariance(&self, variances: &ArrayRef1<f64>) -> Array2<f64> {
        gram(&(&self.patterns * &variances.sqrt().insert_axis(Axis(1))))
    }

    /// The trace of [`Self::core_covariance`], which is the sum of the variances of all entries.
    pub fn total_variance(&self, variances: &ArrayRef1<f64>) -> f64 {
        variances.dot(&row_products(&self.patterns, &self.patterns))
    }

    /// The least squares coefficients on the patterns of each row of `cores`.
    pub fn in_patterns(&self, cores: &ArrayRef2<f64>) -> Result<Array2<f64>, Breakdown> {
        let svd = svd(&self.patterns)?;
        let inverse = svd.values.mapv(|s| if s > 1e-14 * svd.values[0] { s.recip() } else { 0.0 });
        Ok(multiply(&(multiply(cores, &svd.right) * inverse), &svd.left.t()))
    }

    /// For each pattern, how far the levels varied in the history: the largest variance of a step.
    pub fn spread(&self) -> Array1<f64> {
        let mut spread = Array1::<f64>::zeros(self.patterns.nrows());
        for component in &self.components {
            spread.zip_mut_with(&component.event_variance, |spread, &v| *spread = spread.max(v));
        }
        spread
    }

    /// So much time with no event. The filter meets the events one by one.
    fn lapse(&self, time: f64) -> Lapse {
        Lapse { time, span: self.span, events: 0 }
    }

    /// The share of a component's effect that is left after some time.
    pub fn transition(&self, component: usize, elapsed: f64) -> f64 {
        self.components[component].drift().0.persistence(self.lapse(elapsed))
    }

    /// The variance that a component's effect gains in some time, for each pattern.
    pub fn process_variance(&self, component: usize, elapsed: f64) -> Array1<f64> {
        let (evolution, variance) = self.components[component].drift();
        variance * evolution.innovation_variance(self.lapse(elapsed))
    }

    /// The prior variance at a given time of an effect that no sample has measured.
    pub fn prior(&self, component: usize, time: f64) -> Array1<f64> {
        let component = &self.components[component];
        let (evolution, variance) = component.drift();
        let of_drift = variance * evolution.prior_variance(self.lapse(time - self.origin));
        if component.time_constant.is_none() {
            of_drift + &component.prior_variance
        } else {
            of_drift
        }
    }

    /// The variance of an effect's difference from what it was so long ago. The model does not keep the
    /// history's events, so it takes there to have been one in each span.
    pub fn past_variance(&self, component: usize, age: f64) -> Array1<f64> {
        let events = Evolution::RandomWalk.innovation_variance(self.lapse(age));
        self.process_variance(component, age) + &self.components[component].event_variance * events
    }

    /// Adds an idle level for some columns together, and returns its index.
    pub fn add_level(&mut self, columns: &[usize]) -> usize {
        self.components
            .push(VarianceComponent::idle(Scope::Context(columns.to_vec()), self.patterns.nrows()));
        self.components.len() - 1
    }

    /// The components whose effects depend on a column's label.
    pub fn components_of(&self, column: usize) -> impl Iterator<Item = usize> {
        (0..self.components.len()).filter(move |&at| {
            matches!(&self.components[at].scope, Scope::Context(columns) if columns.contains(&column))
        })
    }

    /// The index of the component that is the level of exactly these columns.
    pub fn level_of(&self, columns: &[usize]) -> Option<usize> {
        self.position(columns, VarianceComponent::is_level)
    }

    /// The index of the component that an event on exactly these columns renews.
    pub fn renewed_by(&self, columns: &[usize]) -> Option<usize> {
        self.position(columns, |component| component.is_renewed)
    }

    fn position(
        &self,
        columns: &[usize],
        is_of_kind: fn(&VarianceComponent) -> bool,
    ) -> Option<usize> {
        self.components.iter().position(|component| {
            is_of_kind(component)
                && matches!(&component.scope, Scope::Context(scope) if scope == columns)
        })
    }
}
