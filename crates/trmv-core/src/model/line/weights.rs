//! The filter's Gaussian: a mean for each effect, and a covariance for each pattern.
//!
//! The slopes and the effects in recent use are *coupled*: their covariances are kept. An effect
//! that has not been used for long *rests* with its own variance alone, and costs nothing until it
//! returns. A group that is over is forgotten.

use std::collections::BTreeMap;

use ndarray::{Array1, Array2, Array3, ArrayRef1, ArrayRef2, s};
use serde::{Deserialize, Serialize};

use super::changes::Change;
use super::{Dynamics, Place, Scope, covariance};
use crate::model::Shared;
use crate::tensor::algebra::{flat, flat_mut};

const MOST_COUPLED: usize = 128;
const MOST_GROUPS: usize = 16;
const MOST_RESTING: usize = 100_000;
/// The values that the slopes, or the effects, may take in all patterns' covariances.
const COVARIANCE_VALUES: usize = 1 << 22;
/// The most changes that wait.
const BACKLOG: usize = 2048;

/// One effect of one component.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Key {
    pub component: usize,
    pub labels: Vec<String>,
}

#[derive(Debug, Clone)]
pub struct Weights {
    pub coupled: Vec<Coupled>,
    /// For each pattern, the covariance of the slopes followed by the coupled effects. Only its
    /// lower triangle is kept up to date.
    pub covariance: Shared<Array3<f64>>,
    pub resting: Shared<BTreeMap<Key, Shared<Resting>>>,
    /// The length of a flattened core.
    pub core: usize,
    /// While a fit replays its samples, the changes that `covariance` does not have yet.
    pub backlog: Option<Vec<Change>>,
}

#[derive(Debug, Clone)]
pub struct Coupled {
    pub key: Key,
    /// The effect as of `time`, as a flattened core.
    pub mean: Array1<f64>,
    pub time: f64,
    /// It rises with each use of any effect.
    pub last_use: u64,
}

#[derive(Debug, Clone)]
pub struct Resting {
    pub mean: Array1<f64>,
    pub time: f64,
    pub variances: Array1<f64>,
}

/// One component's effect at some place.
pub struct Found<'a> {
    pub component: usize,
    slot: Slot<'a>,
    /// From the slot's own time to the place's. With no slot, the place's time itself.
    elapsed: f64,
    persistence: f64,
}

enum Slot<'a> {
    Coupled(usize),
    Resting(&'a Resting),
    Unknown,
}

impl Weights {
    pub fn new(slopes: &ArrayRef2<f64>, core: usize) -> Self {
        let (patterns, count) = slopes.dim();
        let diagonal = |(r, a, b)| if a == b { slopes[(r, a)] } else { 0.0 };
        let covariance = Array3::from_shape_fn((patterns, count, count), diagonal).into();
        Self {
            coupled: Vec::new(),
            covariance,
            resting: BTreeMap::new().into(),
            core,
            backlog: None,
        }
    }

    /// The most slopes that can go on being learnt with so many patterns.
    pub fn most_slopes(patterns: usize) -> usize {
        (COVARIANCE_VALUES / patterns.max(1)).isqrt().min(2 * MOST_COUPLED)
    }

    pub fn slopes(&self) -> usize {
        self.covariance.dim().1 - self.coupled.len()
    }

    /// The covariances with both of their triangles.
    pub fn whole_covariance(&self) -> Array3<f64> {
        let lower = |(r, a, b): (usize, usize, usize)| self.covariance[(r, a.max(b), a.min(b))];
        Array3::from_shape_fn(self.covariance.dim(), lower)
    }

    pub fn bytes(&self) -> usize {
        size_of::<f64>() * (self.covariance.len() + self.coupled.len() * self.core)
            + 96 * self.resting.len()
    }

    pub fn find(&self, dynamics: &Dynamics, component: usize, place: &Place) -> Found<'_> {
        let key = place.key(dynamics, component);
        let coupled = key.as_ref().and_then(|key| self.position(key));
        let (slot, since) = match (coupled, key.and_then(|key| self.resting.get(&key))) {
            (Some(at), _) => (Slot::Coupled(at), self.coupled[at].time),
            (None, Some(resting)) => (Slot::Resting(resting), resting.time),
            (None, None) => (Slot::Unknown, 0.0),
        };
        let elapsed = place.time - since;
        Found { component, slot, elapsed, persistence: dynamics.persistence(component, elapsed) }
    }

    fn position(&self, key: &Key) -> Option<usize> {
        self.coupled.iter().position(|coupled| coupled.key == *key)
    }

    pub fn add_means(&self, found: &[Found], core: &mut ArrayRef1<f64>) {
        for found in found {
            match found.slot {
                Slot::Coupled(at) => core.scaled_add(found.persistence, &self.coupled[at].mean),
                Slot::Resting(resting) => core.scaled_add(found.persistence, &resting.mean),
                Slot::Unknown => {}
            }
        }
    }

    pub fn set_mean(&mut self, key: &Key, mean: Array1<f64>) {
        if let Some(at) = self.position(key) {
            self.coupled[at].mean = mean;
        } else if let Some(resting) = self.resting.get_mut(key) {
            resting.mean = mean;
        }
    }

    /// A sample's coefficient on each of the coupled weights.
    pub fn loading(&self, found: &[Found], features: &ArrayRef1<f64>) -> Vec<f64> {
        let mut loading = features.to_vec();
        loading.resize(self.covariance.dim().1, 0.0);
        for found in found {
            if let Slot::Coupled(at) = found.slot {
                loading[self.slopes() + at] = found.persistence;
            }
        }
        loading
    }

    /// Each pattern's variance in the sum of the effects that were `found` and of the slopes.
    pub fn variances(
        &self,
        dynamics: &Dynamics,
        found: &[Found],
        features: &ArrayRef1<f64>,
    ) -> Array1<f64> {
        let (loading, mut variances) =
            (self.loading(found, features), self.others(dynamics, found));
        for (variance, own) in variances.iter_mut().zip(self.covariance.outer_iter()) {
            *variance += covariance::variance(flat(&own), &loading);
        }
        variances
    }

    /// What the covariances lack of that.
    pub fn others(&self, dynamics: &Dynamics, found: &[Found]) -> Array1<f64> {
        let mut variances = Array1::zeros(self.covariance.dim().0);
        for Found { component, slot, elapsed, persistence } in found {
            variances += &match slot {
                Slot::Coupled(_) => dynamics.innovation(*component, *elapsed),
                Slot::Resting(resting) => {
                    dynamics.innovation(*component, *elapsed)
                        + &resting.variances * persistence.powi(2)
                }
                Slot::Unknown => dynamics.prior(*component, *elapsed),
            };
        }
        variances
    }

    /// Couples a place's effects, and brings those that are older to its time.
    pub fn advance(&mut self, dynamics: &Dynamics, place: &Place) {
        for component in 0..dynamics.components.len() {
            let Some(key) = place.key(dynamics, component) else { continue };
            let own = &dynamics.components[component];
            let is_idle = own.spread.iter().chain(&own.diffusion).all(|&variance| variance == 0.0);
            if is_idle && self.position(&key).is_none() && !self.resting.contains_key(&key) {
                continue;
            }
            let at = self.couple(dynamics, key, place.time);
            let (elapsed, index) = (place.time - self.coupled[at].time, self.slopes() + at);
            if elapsed <= 0.0 {
                continue;
            }
            let persistence = dynamics.persistence(component, elapsed);
            if persistence < 1.0 {
                self.coupled[at].mean *= persistence;
                self.change(Change::Scale(index, persistence));
            }
            self.coupled[at].time = place.time;
            self.change(Change::Doubt(index, dynamics.innovation(component, elapsed)));
        }
    }

    /// Adds to one effect's variances.
    pub fn doubt(&mut self, dynamics: &Dynamics, key: Key, time: f64, variances: &ArrayRef1<f64>) {
        let at = self.couple(dynamics, key, time);
        self.change(Change::Doubt(self.slopes() + at, variances.to_owned()));
    }

    pub fn change(&mut self, change: Change) {
        let Some(backlog) = &mut self.backlog else { return change.apply(&mut self.covariance) };
        backlog.push(change);
        if backlog.len() == BACKLOG {
            self.settle();
        }
    }

    /// Brings the covariances up to date.
    pub fn settle(&mut self) {
        if let Some(backlog) = &mut self.backlog {
            Change::apply_all(backlog, &mut self.covariance);
            backlog.clear();
        }
    }

    /// The effect's place among the coupled, where it takes that of the least recent if need be.
    fn couple(&mut self, dynamics: &Dynamics, key: Key, time: f64) -> usize {
        let last_use =
            self.coupled.iter().map(|own| own.last_use).max().unwrap_or(0).saturating_add(1);
        if let Some(at) = self.position(&key) {
            self.coupled[at].last_use = last_use;
            return at;
        }
        let rested = self.resting.contains_key(&key).then(|| self.resting.remove(&key)).flatten();
        let Resting { mean, time, variances } = rested.as_deref().cloned().unwrap_or_else(|| {
            let variances = dynamics.prior(key.component, time);
            Resting { mean: Array1::zeros(self.core), time, variances }
        });
        let is_group = |key: &Key| dynamics.components[key.component].scope == Scope::Group;
        let most = match is_group(&key) {
            true => MOST_GROUPS,
            false => {
                let affordable = Self::most_slopes(variances.len()).min(MOST_COUPLED);
                affordable.max(2 * dynamics.components.len())
            }
        };
        let peers =
            (0..self.coupled.len()).filter(|&at| is_group(&self.coupled[at].key) == is_group(&key));
        let peers: Vec<usize> = peers.collect();
        let oldest = peers.iter().copied().min_by_key(|&at| self.coupled[at].last_use);
        let (slopes, new) = (self.slopes(), Coupled { key, mean, time, last_use });
        let at = match oldest.filter(|_| peers.len() >= most) {
            Some(at) => {
                let Coupled { key, mean, time, .. } = std::mem::replace(&mut self.coupled[at], new);
                if !is_group(&key) && self.resting.len() < MOST_RESTING {
                    self.settle();
                    let own = self.covariance.slice(s![.., slopes + at, slopes + at]);
                    let variances = own.mapv(|variance| variance.max(0.0));
                    self.resting.insert(key, Resting { mean, time, variances }.into());
                }
                self.change(Change::Scale(slopes + at, 0.0));
                at
            }
            None => {
                self.settle();
                let (patterns, size, _) = self.covariance.dim();
                let mut larger = Array3::zeros((patterns, size + 1, size + 1));
                larger.slice_mut(s![.., ..size, ..size]).assign(&self.covariance);
                self.covariance = larger.into();
                self.coupled.push(new);
                self.coupled.len() - 1
            }
        };
        self.change(Change::Doubt(slopes + at, variances));
        at
    }

    /// Makes [`covariance::update`] in each pattern, and returns a row for each of its `cross`.
    pub fn update(
        &mut self,
        (loading, others): (&[f64], &ArrayRef1<f64>),
        information: &mut ArrayRef1<f64>,
    ) -> Array2<f64> {
        let mut crosses = Array2::zeros((information.len(), loading.len()));
        let each = self.covariance.outer_iter_mut().zip(crosses.rows_mut());
        for (pattern, (mut own, cross)) in each.enumerate() {
            let (sum, cross) =
                ((loading, others[pattern]), cross.into_slice().expect("it is row-major"));
            covariance::update(flat_mut(&mut own), sum, &mut information[pattern], cross);
        }
        crosses
    }
}
