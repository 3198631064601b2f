//! The Kalman filter's Gaussian state: a mean for each effect, and for each pattern (a direction of
//! the response's core) the joint covariance of the slopes and the effects. The slopes' means are
//! in the model's `Factors`.
//!
//! To bound the cost of a sample, only the effects in recent use are *active*, with all their
//! covariances. The least recently used becomes *inactive*: it keeps its mean and its variance, and
//! is taken as independent of the rest until it returns. A group's effect is forgotten instead.
//!
//! A sample that is older than an effect measures the present effect plus its *past difference*. Old
//! samples share that difference, which drifts from one to the next as the effect did. So however many
//! they are, they teach the slopes, and say no more of the present than one sample would.

use std::collections::BTreeMap;

use ndarray::{Array1, Array2, Array3, ArrayRef1, ArrayRef2, Axis, s};

use super::batch::CovarianceUpdate::{self, AddVariance, Scale};
use super::covariance;
use crate::state_space::{Dynamics, EffectKey, SampleCovariates, Scope};
use crate::tensor::Shared;
use crate::tensor::algebra::{flat, flat_mut};
use crate::tensor::linalg::insert_zeros;

/// The most active effects of context labels, unless one sample's components need more.
const MAX_ACTIVE: usize = 128;
/// The most active effects of groups.
const MAX_GROUPS: usize = 16;
/// The most inactive effects. Beyond these, an effect that stops being active is forgotten.
const MAX_INACTIVE: usize = 100_000;
/// The most values in the slopes' block, or the effects' block, of all patterns' covariances.
const COVARIANCE_VALUES: usize = 1 << 22;
/// The most covariance updates that are deferred at once.
const MAX_DEFERRED: usize = 2048;

#[derive(Debug, Clone)]
pub struct FilterState {
    /// The active effects, in their order in `covariance`.
    pub active: Vec<ActiveEffect>,
    /// For each pattern, the covariance of the slopes followed by the active effects. Only its
    /// lower triangle is kept up to date.
    pub covariance: Shared<Array3<f64>>,
    pub inactive: Shared<BTreeMap<EffectKey, Shared<InactiveEffect>>>,
    /// The length of a flattened core.
    pub core: usize,
    /// The sum of the corrections to the model's mean since training, as a flattened core.
    pub displacement_of_mean: Array1<f64>,
    /// While a fit replays its samples, the updates that `covariance` does not have yet.
    pub deferred: Option<Vec<CovarianceUpdate>>,
}

#[derive(Debug, Clone)]
pub struct ActiveEffect {
    pub key: EffectKey,
    /// The effect as of `time`, as a flattened core.
    pub mean: Array1<f64>,
    /// The sum of the corrections to `mean` since training.
    pub displacement: Array1<f64>,
    pub time: f64,
    /// The value at this effect's last use of a counter that rises with each use of any effect.
    pub last_use: u64,
}

#[derive(Debug, Clone)]
pub struct InactiveEffect {
    pub mean: Array1<f64>,
    pub displacement: Array1<f64>,
    pub time: f64,
    pub variances: Array1<f64>,
}

/// The effect of one component that applies to a sample, and where the state holds it.
pub struct LocatedEffect<'a> {
    pub component: usize,
    slot: Slot<'a>,
    /// The sample's time less the effect's. For an effect that is not in the state, the sample's time.
    elapsed: f64,
    /// The transition coefficient over that time.
    persistence: f64,
}

enum Slot<'a> {
    Active(usize),
    Inactive(&'a InactiveEffect),
    Unknown,
    /// A past difference that no earlier sample says anything of.
    NewDifference,
}

impl LocatedEffect<'_> {
    /// Takes the effect to be a new one, of which nothing is known.
    pub fn renew(&mut self) {
        self.slot = Slot::Unknown;
    }

    /// Whether the state holds the effect as of a later time, and it may have changed in between.
    fn is_later(&self, dynamics: &Dynamics) -> bool {
        self.elapsed < 0.0
            && !matches!(self.slot, Slot::Unknown)
            && dynamics.past_variance(self.component, self.elapsed).sum() > 0.0
    }
}

impl FilterState {
    pub fn new(slope_variances: &ArrayRef2<f64>, core: usize) -> Self {
        let (patterns, count) = slope_variances.dim();
        let diagonal = |(r, a, b)| if a == b { slope_variances[(r, a)] } else { 0.0 };
        let covariance = Array3::from_shape_fn((patterns, count, count), diagonal).into();
        Self {
            active: Vec::new(),
            covariance,
            inactive: BTreeMap::new().into(),
            core,
            displacement_of_mean: Array1::zeros(core),
            deferred: None,
        }
    }

    /// The most slopes that can go on being learnt with so many patterns.
    pub fn max_slopes(patterns: usize) -> usize {
        (COVARIANCE_VALUES / patterns.max(1)).isqrt().min(2 * MAX_ACTIVE)
    }

    pub fn slopes(&self) -> usize {
        self.covariance.dim().1 - self.active.len()
    }

    /// The covariances with both of their triangles.
    pub fn symmetric_covariance(&self) -> Array3<f64> {
        let lower = |(r, a, b): (usize, usize, usize)| self.covariance[(r, a.max(b), a.min(b))];
        Array3::from_shape_fn(self.covariance.dim(), lower)
    }

    pub fn bytes(&self) -> usize {
        size_of::<f64>() * (self.covariance.len() + 2 * self.active.len() * self.core)
            + 96 * self.inactive.len()
    }

    /// For each component, where the state holds the effect that applies to a sample.
    pub fn locate(
        &self,
        dynamics: &Dynamics,
        covariates: &SampleCovariates,
    ) -> Vec<LocatedEffect<'_>> {
        let mut located = Vec::with_capacity(dynamics.components.len());
        for component in 0..dynamics.components.len() {
            let key = covariates.key(dynamics, component);
            let effect = self.find(dynamics, component, key.as_ref(), covariates.time);
            match key.filter(|_| covariates.is_measured && effect.is_later(dynamics)) {
                Some(key) => {
                    let difference =
                        self.find_difference(dynamics, &key, covariates.time, -effect.elapsed);
                    located.extend([LocatedEffect { elapsed: 0.0, ..effect }, difference]);
                }
                None => located.push(effect),
            }
        }
        located
    }

    fn find(
        &self,
        dynamics: &Dynamics,
        component: usize,
        key: Option<&EffectKey>,
        time: f64,
    ) -> LocatedEffect<'_> {
        let active = key.and_then(|key| self.position(key));
        let (slot, since) = match (active, key.and_then(|key| self.inactive.get(key))) {
            (Some(at), _) => (Slot::Active(at), self.active[at].time),
            (None, Some(inactive)) => (Slot::Inactive(inactive), inactive.time),
            (None, None) => (Slot::Unknown, 0.0),
        };
        let elapsed = time - since;
        LocatedEffect {
            component,
            slot,
            elapsed,
            persistence: dynamics.transition(component, elapsed),
        }
    }

    /// The past difference of an effect, for a sample that is `age` older than it. That goes on from
    /// the last old sample, unless the present is nearer.
    fn find_difference(
        &self,
        dynamics: &Dynamics,
        key: &EffectKey,
        time: f64,
        age: f64,
    ) -> LocatedEffect<'_> {
        let last = self.find(dynamics, key.component, Some(&key.past()), time);
        match !matches!(last.slot, Slot::Unknown) && (0.0..=age).contains(&last.elapsed) {
            true => last,
            false => LocatedEffect { slot: Slot::NewDifference, elapsed: age, ..last },
        }
    }

    /// The time to which an effect has been brought, if the state holds it.
    pub fn time_of(&self, key: &EffectKey) -> Option<f64> {
        self.position(key)
            .map(|at| self.active[at].time)
            .or_else(|| Some(self.inactive.get(key)?.time))
    }

    fn position(&self, key: &EffectKey) -> Option<usize> {
        self.active.iter().position(|effect| effect.key == *key)
    }

    pub fn add_means(&self, located: &[LocatedEffect], core: &mut ArrayRef1<f64>) {
        for effect in located {
            match effect.slot {
                Slot::Active(at) => core.scaled_add(effect.persistence, &self.active[at].mean),
                Slot::Inactive(inactive) => core.scaled_add(effect.persistence, &inactive.mean),
                Slot::Unknown | Slot::NewDifference => {}
            }
        }
    }

    pub fn add_displacements(&self, located: &[LocatedEffect], core: &mut ArrayRef1<f64>) {
        for effect in located {
            match effect.slot {
                Slot::Active(at) => core.scaled_add(1.0, &self.active[at].displacement),
                Slot::Inactive(inactive) => core.scaled_add(1.0, &inactive.displacement),
                Slot::Unknown | Slot::NewDifference => {}
            }
        }
    }

    /// Adds to the displacement of an effect, if that is active.
    pub fn displace(&mut self, key: &EffectKey, core: &Array1<f64>) {
        if let Some(at) = self.position(key) {
            self.active[at].displacement += core;
        }
    }

    pub fn set_displacement(&mut self, key: &EffectKey, core: Array1<f64>) {
        if let Some(at) = self.position(key) {
            self.active[at].displacement = core;
        }
    }

    pub fn set_mean(&mut self, key: &EffectKey, mean: Array1<f64>) {
        if let Some(at) = self.position(key) {
            self.active[at].mean = mean;
        } else if let Some(inactive) = self.inactive.get_mut(key) {
            inactive.mean = mean;
        }
    }

    /// The measurement vector: a sample's coefficient on each slope and each active effect.
    pub fn loading(&self, located: &[LocatedEffect], features: &ArrayRef1<f64>) -> Vec<f64> {
        let mut loading = features.to_vec();
        loading.resize(self.covariance.dim().1, 0.0);
        for effect in located {
            if let Slot::Active(at) = effect.slot {
                loading[self.slopes() + at] = effect.persistence;
            }
        }
        loading
    }

    /// For each pattern, the variance of the sum of the `located` effects and of the slopes times
    /// `features`.
    pub fn variances(
        &self,
        dynamics: &Dynamics,
        located: &[LocatedEffect],
        features: &ArrayRef1<f64>,
    ) -> Array1<f64> {
        let (loading, mut variances) =
            (self.loading(located, features), self.extra_variances(dynamics, located));
        for (variance, matrix) in variances.iter_mut().zip(self.covariance.outer_iter()) {
            *variance += covariance::variance(flat(&matrix), &loading);
        }
        variances
    }

    /// The part of [`Self::variances`] that `covariance` does not hold: the process variance since
    /// each effect's time, and the whole variance of the effects that are not active.
    pub fn extra_variances(&self, dynamics: &Dynamics, located: &[LocatedEffect]) -> Array1<f64> {
        let mut variances = Array1::zeros(self.covariance.dim().0);
        for LocatedEffect { component, slot, elapsed, persistence } in located {
            variances += &match slot {
                Slot::Active(_) => dynamics.process_variance(*component, *elapsed),
                Slot::Inactive(inactive) => {
                    dynamics.process_variance(*component, *elapsed)
                        + &inactive.variances * persistence.powi(2)
                }
                Slot::Unknown => dynamics.prior(*component, *elapsed),
                Slot::NewDifference => dynamics.past_variance(*component, *elapsed),
            };
        }
        variances
    }

    /// The time update: activates a sample's effects, and brings those that are older to its time.
    pub fn time_update(&mut self, dynamics: &Dynamics, covariates: &SampleCovariates) {
        for component in 0..dynamics.components.len() {
            let Some(key) = covariates.key(dynamics, component) else { continue };
            let prior = &dynamics.components[component];
            let is_idle = prior.prior_variance.iter().chain(&prior.diffusion).all(|&v| v == 0.0);
            if is_idle && self.time_of(&key).is_none() {
                continue;
            }
            let (time, effect) =
                (covariates.time, self.find(dynamics, component, Some(&key), covariates.time));
            if effect.is_later(dynamics) {
                let age = -effect.elapsed;
                let is_new = matches!(
                    self.find_difference(dynamics, &key, time, age).slot,
                    Slot::NewDifference
                );
                let at = self.activate(dynamics, key.past(), time);
                match is_new {
                    true => self.evolve(at, time, 0.0, dynamics.past_variance(component, age)),
                    false => self.advance(dynamics, at, time),
                }
            }
            let at = self.activate(dynamics, key, time);
            self.advance(dynamics, at, time);
        }
    }

    /// Brings an active effect forward to a time, unless it is there already.
    fn advance(&mut self, dynamics: &Dynamics, at: usize, time: f64) {
        let (component, elapsed) = (self.active[at].key.component, time - self.active[at].time);
        if elapsed > 0.0 {
            self.evolve(
                at,
                time,
                dynamics.transition(component, elapsed),
                dynamics.process_variance(component, elapsed),
            );
        }
    }

    /// `x ← persistence · x + N(0, variances)` for an active effect, which is then as of `time`.
    fn evolve(&mut self, at: usize, time: f64, persistence: f64, variances: Array1<f64>) {
        let index = self.slopes() + at;
        if persistence < 1.0 {
            self.active[at].mean *= persistence;
            self.apply_or_defer(Scale(index, persistence));
        }
        self.active[at].time = time;
        self.apply_or_defer(AddVariance(index, variances));
    }

    /// Activates an effect, and returns its index in the covariances.
    pub fn index_of(&mut self, dynamics: &Dynamics, key: EffectKey, time: f64) -> usize {
        self.activate(dynamics, key, time) + self.slopes()
    }

    /// `P ← P + variance · d dᵀ` in each pattern, where `d` has these weights at these indices.
    pub fn add_variance_along(&mut self, direction: &[(usize, f64)], variances: &ArrayRef1<f64>) {
        self.flush();
        for &(a, weight_a) in direction {
            for &(b, weight_b) in direction.iter().filter(|&&(b, _)| b <= a) {
                self.covariance.slice_mut(s![.., a, b]).scaled_add(weight_a * weight_b, variances);
            }
        }
    }

    /// Adds a slope with no variance, after the others.
    pub fn add_slope(&mut self) {
        self.grow_at(self.slopes());
    }

    /// Inserts an element with no variance into the covariances.
    fn grow_at(&mut self, index: usize) {
        self.flush();
        self.covariance =
            insert_zeros(&insert_zeros(&self.covariance, Axis(1), index), Axis(2), index).into();
    }

    /// Activates one effect, and adds to its variance in each pattern.
    pub fn add_variance(
        &mut self,
        dynamics: &Dynamics,
        key: EffectKey,
        time: f64,
        variances: &ArrayRef1<f64>,
    ) {
        let index = self.index_of(dynamics, key, time);
        self.apply_or_defer(AddVariance(index, variances.to_owned()));
    }

    /// Replaces an effect by a new one from its prior.
    pub fn renew(&mut self, dynamics: &Dynamics, key: EffectKey, time: f64) {
        let variances = dynamics.prior(key.component, time);
        let at = self.activate(dynamics, key, time);
        self.evolve(at, time, 0.0, variances);
    }

    pub fn apply_or_defer(&mut self, update: CovarianceUpdate) {
        let Some(deferred) = &mut self.deferred else { return update.apply(&mut self.covariance) };
        deferred.push(update);
        if deferred.len() == MAX_DEFERRED {
            self.flush();
        }
    }

    /// Applies the deferred updates to the covariances.
    pub fn flush(&mut self) {
        if let Some(deferred) = &mut self.deferred {
            CovarianceUpdate::apply_all(deferred, &mut self.covariance);
            deferred.clear();
        }
    }

    /// Activates an effect, and returns its index among the active ones. If those are at their
    /// limit, it replaces the least recently used.
    fn activate(&mut self, dynamics: &Dynamics, key: EffectKey, time: f64) -> usize {
        let last_use =
            self.active.iter().map(|effect| effect.last_use).max().unwrap_or(0).saturating_add(1);
        if let Some(at) = self.position(&key) {
            self.active[at].last_use = last_use;
            return at;
        }
        let stored = self.inactive.contains_key(&key).then(|| self.inactive.remove(&key)).flatten();
        let InactiveEffect { mean, displacement, time, variances } =
            stored.as_deref().cloned().unwrap_or_else(|| {
                let variances = dynamics.prior(key.component, time);
                let [mean, displacement] = [(); 2].map(|()| Array1::zeros(self.core));
                InactiveEffect { mean, displacement, time, variances }
            });
        let is_group = |key: &EffectKey| dynamics.components[key.component].scope == Scope::Group;
        let most = match is_group(&key) {
            true => MAX_GROUPS,
            false => {
                let affordable = Self::max_slopes(variances.len()).min(MAX_ACTIVE);
                affordable.max(2 * dynamics.components.len() + 2)
            }
        };
        let peers =
            (0..self.active.len()).filter(|&at| is_group(&self.active[at].key) == is_group(&key));
        let peers: Vec<usize> = peers.collect();
        let oldest = peers.iter().copied().min_by_key(|&at| self.active[at].last_use);
        let (slopes, new) =
            (self.slopes(), ActiveEffect { key, mean, displacement, time, last_use });
        let at = match oldest.filter(|_| peers.len() >= most) {
            Some(at) => {
                let ActiveEffect { key, mean, displacement, time, .. } =
                    std::mem::replace(&mut self.active[at], new);
                if !is_group(&key) && self.inactive.len() < MAX_INACTIVE {
                    self.flush();
                    let diagonal = self.covariance.slice(s![.., slopes + at, slopes + at]);
                    let variances = diagonal.mapv(|variance| variance.max(0.0));
                    self.inactive
                        .insert(key, InactiveEffect { mean, displacement, time, variances }.into());
                }
                self.apply_or_defer(Scale(slopes + at, 0.0));
                at
            }
            None => {
                self.grow_at(self.covariance.dim().1);
                self.active.push(new);
                self.active.len() - 1
            }
        };
        self.apply_or_defer(AddVariance(slopes + at, variances));
        at
    }

    /// Makes [`covariance::update`] in each pattern. Returns a row for each pattern, with the prior
    /// covariance of the state with `loading · state`.
    pub fn update(
        &mut self,
        (loading, extra_variances): (&[f64], &ArrayRef1<f64>),
        information: &mut ArrayRef1<f64>,
    ) -> Array2<f64> {
        let mut cross_covariances = Array2::zeros((information.len(), loading.len()));
        let each = self.covariance.outer_iter_mut().zip(cross_covariances.rows_mut());
        for (pattern, (mut p, cross)) in each.enumerate() {
            let (measured, cross) =
                ((loading, extra_variances[pattern]), cross.into_slice().expect("it is row-major"));
            covariance::update(flat_mut(&mut p), measured, &mut information[pattern], cross);
        }
        cross_covariances
    }
}
