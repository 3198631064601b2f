//! How a line's effects vary and move. A fit learns this, and observations leave it as it is.

use ndarray::{Array1, Array2, ArrayRef1, s};
use serde::{Deserialize, Serialize};

use crate::data::Clock;

/// A variance grows for at most this many spans of the training data, which keeps it finite.
const LONGEST_WAIT: f64 = 1e9;

#[derive(Debug, Clone, PartialEq)]
pub struct Dynamics {
    /// Without one, every sample has the time 0.
    pub clock: Option<Clock>,
    /// Whether the training dates had no offset from UTC.
    pub is_local_time: bool,
    /// The context columns, in order of name.
    pub columns: Vec<String>,
    /// The first time in training, and the positive length of that history.
    pub origin: f64,
    pub span: f64,
    /// A row for each pattern: its flattened core. Patterns are independent in every prior here.
    pub patterns: Array2<f64>,
    /// From `[1, regressors]` to the features whose slopes go on being learnt.
    pub directions: Array2<f64>,
    /// The first is the level of the whole line.
    pub components: Vec<Component>,
}

/// An effect for each label of a scope. Its variances are by pattern.
#[derive(Debug, Clone, PartialEq)]
pub struct Component {
    pub scope: Scope,
    /// The time in which an Ornstein–Uhlenbeck process falls to `1/e`. A *level* has none.
    pub memory: Option<f64>,
    /// The variance between labels at the origin.
    pub spread: Array1<f64>,
    /// What a level's random walk adds in one span.
    pub diffusion: Array1<f64>,
    /// What an event adds to a level.
    pub step: Array1<f64>,
}

/// Which samples share an effect.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Scope {
    /// Those that agree in these columns. With none, all do.
    Context(Vec<usize>),
    Group,
}

impl Dynamics {
    /// A sample's features whose slopes are in the state.
    pub fn features(&self, regressors: &ArrayRef1<f64>) -> Array1<f64> {
        regressors.dot(&self.directions.slice(s![1.., ..])) + self.directions.row(0)
    }

    /// The share of an effect that lasts from one time to another, be that later or earlier.
    pub fn persistence(&self, component: usize, elapsed: f64) -> f64 {
        self.components[component].memory.map_or(1.0, |memory| (-elapsed.abs() / memory).exp())
    }

    /// The variance that an effect gains meanwhile.
    pub fn innovation(&self, component: usize, elapsed: f64) -> Array1<f64> {
        let Component { memory, spread, diffusion, .. } = &self.components[component];
        match memory {
            Some(memory) => spread * -(-2.0 * elapsed.abs() / memory).exp_m1(),
            None => diffusion * (elapsed.abs() / self.span).min(LONGEST_WAIT),
        }
    }

    /// The variance of an effect that nothing has measured.
    pub fn prior(&self, component: usize, time: f64) -> Array1<f64> {
        let Component { memory, spread, .. } = &self.components[component];
        match memory {
            Some(_) => spread.clone(),
            None => self.innovation(component, time - self.origin) + spread,
        }
    }

    /// The components whose effects depend on a column's label.
    pub fn components_of(&self, column: usize) -> impl Iterator<Item = usize> {
        (0..self.components.len()).filter(move |&at| {
            matches!(&self.components[at].scope, Scope::Context(own) if own.contains(&column))
        })
    }

    /// The level that belongs to exactly these columns.
    pub fn level_of(&self, columns: &[usize]) -> Option<usize> {
        self.components.iter().position(|component| {
            component.memory.is_none()
                && matches!(&component.scope, Scope::Context(own) if own == columns)
        })
    }
}
