//! Chooses one plan's sites by greedy forward selection, and then by an exchange algorithm, which
//! swaps one site at a time for a better one. Small plans have many local optima, so the exchange
//! is also run from random starts where that is cheap.

use std::collections::BTreeMap;

use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

use super::design::Design;
use super::{Plan, PlanSize};
use crate::tensor::linalg::Breakdown;

/// The most exchange passes over a plan's sites. Later passes seldom gain a thousandth.
const MAX_PASSES: usize = 3;
/// A pass that lowers the error by less than this share is the last.
const TOLERANCE: f64 = 1e-3;

/// The most random starts. Each is made only if `STEPS_PER_START` steps per site remain in the
/// budget, so that they add no noticeable delay.
const MAX_STARTS: usize = 8;
const STEPS_PER_START: usize = 1024;

pub(super) struct Search<'a> {
    pub design: &'a Design,
    pub required: &'a [usize],
    /// Each candidate that is not required, with the number of earlier plans that have it.
    pub uses: &'a BTreeMap<usize, usize>,
    pub max_sites: usize,
    /// The budget of exchange steps. Each step scores every candidate once.
    pub steps: usize,
}

impl Search<'_> {
    /// `None` if `max_sites` sites do not reach the error that is wanted.
    pub fn run(&self, size: PlanSize) -> Result<Option<Plan>, Breakdown> {
        let (mut sites, mut budget) = (self.required.to_vec(), self.steps);
        loop {
            let posterior = self.design.posterior(&sites)?;
            let is_enough = match size {
                PlanSize::Count(count) => sites.len() >= count,
                PlanSize::Rmse(target) => posterior.rmse <= target,
            };
            if is_enough {
                break;
            }
            match self.design.best_site(&posterior, &self.least_used(&sites)) {
                Some(site) if sites.len() < self.max_sites => sites.push(site),
                _ => return Ok(None),
            }
        }
        self.improve(&mut sites, &mut budget)?;
        // Exchanges may have made the last sites needless.
        while let PlanSize::Rmse(target) = size
            && sites.len() > self.required.len()
        {
            let mut fewer = sites[..sites.len() - 1].to_vec();
            if self.improve(&mut fewer, &mut budget)? > target {
                break;
            }
            sites = fewer;
        }
        self.order_by_gain(sites).map(Some)
    }

    /// Of the candidates that are not `taken`, those that the fewest earlier plans have.
    fn least_used(&self, taken: &[usize]) -> Vec<usize> {
        let mut taken = taken.to_vec();
        taken.sort_unstable();
        let free = || self.uses.iter().filter(|(site, _)| taken.binary_search(site).is_err());
        let least = free().map(|(_, uses)| uses).min();
        free().filter(|(_, uses)| Some(*uses) == least).map(|(&site, _)| site).collect()
    }

    /// Replaces `sites` with the best set of that size that exchange finds, and returns its error.
    fn improve(&self, sites: &mut Vec<usize>, budget: &mut usize) -> Result<f64, Breakdown> {
        let (mut best_rmse, mut rng) =
            (self.exchange(sites, budget)?, ChaCha8Rng::seed_from_u64(0));
        for _ in 0..MAX_STARTS.min(*budget / STEPS_PER_START / sites.len().max(1)) {
            let mut other = self.required.to_vec();
            while other.len() < sites.len() {
                other.push(*self.least_used(&other).choose(&mut rng).expect("there are enough"));
            }
            let rmse = self.exchange(&mut other, budget)?;
            if rmse < best_rmse {
                (*sites, best_rmse) = (other, rmse);
            }
        }
        Ok(best_rmse)
    }

    /// Tries the best replacement for each site that is not required, and returns the final error.
    fn exchange(&self, sites: &mut Vec<usize>, budget: &mut usize) -> Result<f64, Breakdown> {
        let mut rmse = self.design.rmse(sites)?;
        for _ in 0..MAX_PASSES {
            let before = rmse;
            for at in (self.required.len()..sites.len()).take(*budget) {
                let old = sites.remove(at);
                let best =
                    self.design.best_site(&self.design.posterior(sites)?, &self.least_used(sites));
                sites.insert(at, best.unwrap_or(old));
                match self.design.rmse(sites)? {
                    lower if lower < rmse => rmse = lower,
                    _ => sites[at] = old,
                }
                *budget -= 1;
            }
            if rmse >= (1.0 - TOLERANCE) * before {
                break;
            }
        }
        Ok(rmse)
    }

    /// Orders the sites greedily: each next one lowers the error most, given those before it.
    fn order_by_gain(&self, mut remaining: Vec<usize>) -> Result<Plan, Breakdown> {
        let mut plan = Plan { sites: Vec::new(), rmse: Vec::new() };
        remaining.sort_unstable();
        loop {
            let posterior = self.design.posterior(&plan.sites)?;
            // Rounding must not make a further site seem to do harm.
            plan.rmse
                .push(plan.rmse.last().map_or(posterior.rmse, |last| posterior.rmse.min(*last)));
            let Some(site) = self.design.best_site(&posterior, &remaining) else { return Ok(plan) };
            remaining.retain(|&other| other != site);
            plan.sites.push(site);
        }
    }
}
