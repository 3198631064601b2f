//! The prior of a regression: a variance for each block of features and each pattern.

use std::ops::Range;

use super::variance::Variance;

#[derive(Clone)]
pub struct Prior {
    pub blocks: Vec<Block>,
    /// That of `u`.
    pub own: Variance,
}

/// Features whose weights share a variance.
#[derive(Clone)]
pub struct Block {
    pub features: Range<usize>,
    pub variance: Variance,
    pub role: Role,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// Its variance stays as it was set.
    Fixed,
    /// Its variance is learnt.
    Learnt,
    /// Likewise, and it is on only with these prior odds against it, as a logarithm.
    Optional(f64),
}

impl Block {
    pub fn new(features: Range<usize>, variance: f64, role: Role) -> Self {
        Self { features, variance: Variance::new(variance, 0), role }
    }

    /// What having it on costs the objective.
    pub fn cost(&self) -> f64 {
        match self.role {
            Role::Optional(cost) => cost,
            Role::Fixed | Role::Learnt => 0.0,
        }
    }
}

impl Prior {
    /// The log prior of the variances themselves, which is at most 0.
    pub fn log_density(&self) -> f64 {
        let on = self.blocks.iter().filter(|block| block.variance.is_on());
        on.map(|block| block.variance.log_density() - block.cost()).sum::<f64>()
            + self.own.log_density()
    }

    /// Moves each variance up the objective's slope. See [`Variance::step`].
    pub fn step(&mut self, stride: f64, by_pattern: bool) {
        for block in self.blocks.iter_mut().filter(|block| block.role != Role::Fixed) {
            let cost = block.cost();
            block.variance.step(stride, by_pattern, cost);
        }
        self.own.step(stride, by_pattern, 0.0);
    }

    pub fn variances_mut(&mut self) -> impl Iterator<Item = &mut Variance> {
        self.blocks.iter_mut().map(|block| &mut block.variance).chain([&mut self.own])
    }
}
