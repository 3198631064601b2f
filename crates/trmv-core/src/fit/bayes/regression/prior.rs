//! The Gaussian prior of a regression's weights and random effects. Each block of features, and
//! each Markov chain, has a variance for each pattern (each output of the regression). A variance
//! of zero switches its term off, as in automatic relevance determination.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use ndarray::Array2;

use super::variance::Variance;
use super::variance_shift::{VarianceShift, WILD_PENALTY};
use crate::state_space::smoother::Chain;

#[derive(Clone)]
pub struct Prior {
    pub blocks: Vec<Block>,
    pub processes: Vec<Process>,
    /// The variance of each unit's random effect `u`.
    pub random_effect: Variance,
    /// The wild units, whose random effects have a further variance.
    pub shifts: BTreeMap<usize, VarianceShift>,
}

/// Features whose weights share a variance.
#[derive(Clone)]
pub struct Block {
    pub features: Range<usize>,
    pub variance: Variance,
    pub role: Role,
}

/// A chain whose innovations share a variance.
#[derive(Clone)]
pub struct Process {
    pub chain: Arc<Chain>,
    pub variance: Variance,
    pub role: Role,
}

/// How a term's variance is treated.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// The variance stays as it was set.
    Fixed,
    /// The variance is learnt.
    Learnt,
    /// The variance is learnt, with these log prior odds against its being other than zero.
    Optional(f64),
}

impl Block {
    pub fn new(features: Range<usize>, variance: f64, role: Role) -> Self {
        Self { features, variance: Variance::new(variance, 0), role }
    }
}

impl Role {
    /// What the objective loses by having the term on: the log prior odds against it.
    pub fn penalty(self) -> f64 {
        match self {
            Self::Optional(penalty) => penalty,
            Self::Fixed | Self::Learnt => 0.0,
        }
    }
}

impl Prior {
    /// The variance and the role of each block, and then of each process.
    pub fn terms(&self) -> impl Iterator<Item = (&Variance, Role)> {
        let blocks = self.blocks.iter().map(|block| (&block.variance, block.role));
        blocks.chain(self.processes.iter().map(|process| (&process.variance, process.role)))
    }

    /// The log prior of the variances themselves, which is at most 0.
    pub fn log_density(&self) -> f64 {
        let on = self.terms().filter(|(variance, _)| variance.is_on());
        on.map(|(variance, role)| variance.log_density() - role.penalty()).sum::<f64>()
            + self.random_effect.log_density()
            - WILD_PENALTY * self.shifts.len() as f64
    }

    /// The variance of the random effect of each of so many `units`, in each pattern.
    pub fn effect_variances(&self, units: usize) -> Array2<f64> {
        let by_pattern = self.random_effect.by_pattern();
        let mut variances =
            Array2::from_shape_fn((units, by_pattern.len()), |(_, r)| by_pattern[r]);
        for (&unit, shift) in &self.shifts {
            variances.row_mut(unit).mapv_inplace(|variance| variance + shift.variance);
        }
        variances
    }

    /// Takes a [`Variance::step`] for each variance that is not fixed.
    pub fn step(&mut self, step_size: f64, by_pattern: bool) {
        let roles = Vec::from_iter(self.terms().map(|(_, role)| role).chain([Role::Learnt]));
        for (variance, role) in
            self.variances_mut().zip(roles).filter(|(_, role)| *role != Role::Fixed)
        {
            variance.step(step_size, by_pattern, role.penalty());
        }
        self.shifts.retain(|_, shift| shift.step(step_size));
    }

    /// Switches on the simplest term whose scores call for it, and says whether there was one.
    /// Terms overlap, as lots do with their tools, and the more flexible one would keep whatever it
    /// was given first.
    pub fn activate_simplest_term(&mut self) -> bool {
        let sizes = self.blocks.iter().map(|_| 0.0);
        let sizes = sizes.chain(self.processes.iter().map(|process| process.chain.flexibility()));
        let off = self.terms().zip(sizes).enumerate().filter(|(_, ((term, _), _))| !term.is_on());
        let called_for = off.filter_map(|(at, ((variance, role), size))| {
            Some((at, variance.activation(role.penalty())?, size))
        });
        let Some((at, variance, _)) = called_for.min_by(|a, b| a.2.total_cmp(&b.2)) else {
            return false;
        };
        self.variances_mut().nth(at).expect("it is a term's").shared = variance;
        true
    }

    /// The variances in the order of [`Self::terms`], and then that of the random effect.
    pub fn variances_mut(&mut self) -> impl Iterator<Item = &mut Variance> {
        let blocks = self.blocks.iter_mut().map(|block| &mut block.variance);
        let processes = self.processes.iter_mut().map(|process| &mut process.variance);
        blocks.chain(processes).chain([&mut self.random_effect])
    }
}
