//! Chooses one plan's sites: greedily, and then by exchanging one at a time for a better one.
//! Where that is cheap it is also tried from random sites, since few sites have many local optima.

use std::collections::BTreeMap;

use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

use super::design::Design;
use super::{Plan, PlanSize};
use crate::tensor::linalg::Breakdown;

/// Passes over a plan's sites. Later ones seldom gain a thousandth.
const MOST_PASSES: usize = 3;
/// A pass that lowers the error by less than this share is the last.
const WORTHWHILE: f64 = 1e-3;

/// The most random starts. Each needs this many affordable steps for each site, so that they add
/// no delay that would be felt.
const MOST_STARTS: usize = 8;
const FOR_STARTS: usize = 1024;

pub(super) struct Search<'a> {
    pub design: &'a Design,
    pub required: &'a [usize],
    /// Each other candidate, with the number of earlier plans that have it.
    pub uses: &'a BTreeMap<usize, usize>,
    /// The most sites in the plan.
    pub most: usize,
    /// How many times it can afford to compare all sites, for each of its stages.
    pub steps: usize,
}

impl Search<'_> {
    /// `None` if the most sites do not reach the error that is wanted.
    pub fn run(&self, size: PlanSize) -> Result<Option<Plan>, Breakdown> {
        let (mut sites, mut tries) = (self.required.to_vec(), self.steps);
        loop {
            let known = self.design.after(&sites)?;
            let is_enough = match size {
                PlanSize::Count(count) => sites.len() >= count,
                PlanSize::Rmse(wanted) => known.rmse <= wanted,
            };
            if is_enough {
                break;
            }
            match self.design.best(&known, &self.least_used(&sites)) {
                Some(site) if sites.len() < self.most => sites.push(site),
                _ => return Ok(None),
            }
        }
        self.improve(&mut sites, &mut tries)?;
        // Exchanges may have made the last sites needless.
        while let PlanSize::Rmse(wanted) = size
            && sites.len() > self.required.len()
        {
            let mut fewer = sites[..sites.len() - 1].to_vec();
            if self.improve(&mut fewer, &mut tries)? > wanted {
                break;
            }
            sites = fewer;
        }
        self.in_order(sites).map(Some)
    }

    /// Of the candidates that are not `taken`, those that the fewest earlier plans have.
    fn least_used(&self, taken: &[usize]) -> Vec<usize> {
        let mut taken = taken.to_vec();
        taken.sort_unstable();
        let free = || self.uses.iter().filter(|(site, _)| taken.binary_search(site).is_err());
        let least = free().map(|(_, uses)| uses).min();
        free().filter(|(_, uses)| Some(*uses) == least).map(|(&site, _)| site).collect()
    }

    /// Finds better sites of the same number, and gives the error that they leave.
    fn improve(&self, sites: &mut Vec<usize>, tries: &mut usize) -> Result<f64, Breakdown> {
        let (mut least, mut random) = (self.exchange(sites, tries)?, ChaCha8Rng::seed_from_u64(0));
        for _ in 0..MOST_STARTS.min(*tries / FOR_STARTS / sites.len().max(1)) {
            let mut other = self.required.to_vec();
            while other.len() < sites.len() {
                other.push(*self.least_used(&other).choose(&mut random).expect("there are enough"));
            }
            let rmse = self.exchange(&mut other, tries)?;
            if rmse < least {
                (*sites, least) = (other, rmse);
            }
        }
        Ok(least)
    }

    fn exchange(&self, sites: &mut Vec<usize>, tries: &mut usize) -> Result<f64, Breakdown> {
        let mut rmse = self.design.rmse(sites)?;
        for _ in 0..MOST_PASSES {
            let before = rmse;
            for at in (self.required.len()..sites.len()).take(*tries) {
                let old = sites.remove(at);
                let best = self.design.best(&self.design.after(sites)?, &self.least_used(sites));
                sites.insert(at, best.unwrap_or(old));
                match self.design.rmse(sites)? {
                    lower if lower < rmse => rmse = lower,
                    _ => sites[at] = old,
                }
                *tries -= 1;
            }
            if rmse >= (1.0 - WORTHWHILE) * before {
                break;
            }
        }
        Ok(rmse)
    }

    /// Each next site is the one that adds most to those before it.
    fn in_order(&self, mut left: Vec<usize>) -> Result<Plan, Breakdown> {
        let mut plan = Plan { sites: Vec::new(), rmse: Vec::new() };
        left.sort_unstable();
        loop {
            let known = self.design.after(&plan.sites)?;
            // Rounding must not make a further site seem to do harm.
            plan.rmse.push(plan.rmse.last().map_or(known.rmse, |last| known.rmse.min(*last)));
            let Some(site) = self.design.best(&known, &left) else { return Ok(plan) };
            left.retain(|&other| other != site);
            plan.sites.push(site);
        }
    }
}
