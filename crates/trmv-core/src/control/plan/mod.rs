//! Sampling plans: the sites whose readings leave the least expected error in a sample's whole
//! response. `design` computes that error, and `search` minimises it over sets of sites.

mod design;
mod search;

use std::collections::{BTreeMap, BTreeSet};

use ndarray::{Array1, Axis};

use self::design::Design;
use super::SpecLimits;
use crate::data::{Inputs, Time};
use crate::model::readings::overflow_error;
use crate::model::{Forecast, GoOn, Model, score_rms};
use crate::tensor::Invalid;

/// The limits on the sites in all plans of one request, and on the number of plans.
const MAX_SITES: usize = 2000;
const MAX_WAFERS: usize = 100;

/// What a sampling plan is to do.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct PlanGoal {
    /// How many sites each plan has.
    pub size: PlanSize,
    /// The response mode whose indices are the sites. A site gives all its values.
    pub mode: usize,
    /// The sites that may be chosen. By default all.
    pub candidates: Option<Vec<usize>>,
    /// Sites that every plan has, be they candidates or not. They count towards its size.
    pub required: Vec<usize>,
    /// The number of plans, to be used in turn. They share as few sites as they can.
    pub wafers: usize,
    /// When the sample is made. It defaults as a prediction's does.
    pub time: Option<Time>,
    /// The sample's label in each context column.
    pub context: BTreeMap<String, String>,
    /// Each entry's error counts as a share of the width between its limits. Without them, values in
    /// different units are weighed by their spread in training.
    pub spec_limits: SpecLimits,
}

/// How a plan's number of sites is chosen. Later releases may add other ways.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum PlanSize {
    /// Exactly this many sites.
    Count(usize),
    /// The fewest sites that the search finds to leave this error or less.
    Rmse(f64),
}

impl PlanGoal {
    /// One plan along mode 0, from all sites.
    pub fn new(size: PlanSize) -> Self {
        let (required, context) = (Vec::new(), BTreeMap::new());
        Self {
            size,
            mode: 0,
            candidates: None,
            required,
            wafers: 1,
            time: None,
            context,
            spec_limits: SpecLimits::default(),
        }
    }
}

/// The answer to a [`PlanGoal`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Plans {
    /// One for each of the goal's wafers.
    pub plans: Vec<Plan>,
    /// Labels that were left out or never seen, and the like.
    pub warnings: Vec<String>,
}

/// The sites to measure on one sample.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// Indices along the goal's mode, the most useful first.
    pub sites: Vec<usize>,
    /// The expected root mean square error of the completed response, over all entries, once none,
    /// one, two… of the sites are measured. It is the error from the true response, so it has none
    /// of the gauge's noise.
    pub rmse: Vec<f64>,
}

impl Model {
    /// Chooses the sites that leave the least expected error in a [completed](Self::complete)
    /// response, for a sample of a new group whose inputs are as unusual as a typical one's.
    pub fn plan(&self, goal: &PlanGoal) -> Result<Plans, Invalid> {
        self.plan_while(goal, &|| Ok(()))
    }

    /// [`Self::plan`], which asks before each wafer whether to `go_on`.
    #[doc(hidden)]
    pub fn plan_while(&self, goal: &PlanGoal, go_on: GoOn) -> Result<Plans, Invalid> {
        let (candidates, required) = goal.check(self.response_shape())?;
        let forecast = self.typical_forecast(goal)?;
        let factors = goal.spec_limits.factors(self)? * self.usual_slopes().abs();
        let design = Design::new(self, &forecast, goal.mode, &factors)?;
        let steps = design.affordable_steps() / goal.wafers;
        let max_sites = steps.min(MAX_SITES / goal.wafers);
        let available = candidates.len() + required.len();
        let on_breakdown = overflow_error("model");
        match goal.size {
            PlanSize::Count(count) if count > max_sites => {
                return Err(Invalid::too_large("count", "sites in each plan", max_sites, count));
            }
            PlanSize::Rmse(_) if required.len() > max_sites => {
                return Err(Invalid::too_large("required", "sites", max_sites, required.len()));
            }
            PlanSize::Rmse(target) => {
                let all = [&required[..], &candidates].concat();
                let min_rmse = design.rmse(&all).map_err(&on_breakdown)?;
                if min_rmse > target {
                    let problem = format!(
                        "expected {min_rmse:e} or more, which is left with all {available} sites measured, got {target:e}"
                    );
                    return Err(Invalid::new("rmse", problem));
                }
            }
            PlanSize::Count(_) => {}
        }

        let (mut uses, mut plans) =
            (BTreeMap::from_iter(candidates.iter().map(|&c| (c, 0))), Vec::new());
        for _ in 0..goal.wafers {
            go_on()?;
            let search = search::Search {
                design: &design,
                required: &required,
                uses: &uses,
                max_sites,
                steps,
            };
            let plan = search.run(goal.size).map_err(&on_breakdown)?.ok_or_else(|| {
                Invalid::new("rmse", format!("expected one that {max_sites} sites can reach"))
            })?;
            for site in &plan.sites {
                uses.entry(*site).and_modify(|uses| *uses += 1);
            }
            plans.push(plan);
        }
        Ok(Plans { plans, warnings: forecast.warnings })
    }

    /// The forecast for a typical sample at the goal's time and context. Each of its input scores
    /// lies one standard deviation from the training mean, with alternating signs.
    fn typical_forecast(&self, goal: &PlanGoal) -> Result<Forecast, Invalid> {
        // `Inputs` needs one input before it takes a time or context. Only those are used.
        let mut dummy = Inputs::new().with("lone", Array1::zeros(1).into_dyn())?;
        dummy = goal.time.into_iter().try_fold(dummy, |dummy, time| dummy.with_time([time]))?;
        for (column, label) in &goal.context {
            dummy = dummy.with_context(column, [Some(label)])?;
        }
        let spreads = score_rms(&self.inputs, self.score_count()).into_iter();
        let scores = Array1::from_iter(spreads.zip([1.0, -1.0].iter().cycle()).map(|(a, b)| a * b));
        let scores = self.factors.regressors(scores.insert_axis(Axis(0)));
        self.forecast(&scores, &dummy.covariates, true)
    }
}

impl PlanGoal {
    /// Checks the goal against the response's shape. Returns the candidates that are not required,
    /// and the required sites, each sorted and without repeats.
    fn check(&self, shape: &[usize]) -> Result<(Vec<usize>, Vec<usize>), Invalid> {
        let Some(&sites) = shape.get(self.mode) else {
            let problem =
                format!("expected a mode of the response {shape:?}, from 0, got {}", self.mode);
            return Err(Invalid::new("mode", problem));
        };
        if !(1..=MAX_WAFERS).contains(&self.wafers) {
            let problem = format!("expected 1 to {MAX_WAFERS}, got {}", self.wafers);
            return Err(Invalid::new("wafers", problem));
        }
        let distinct = |field, given: &[usize]| match given.iter().find(|&&site| site >= sites) {
            Some(site) => {
                Err(Invalid::new(field, format!("expected indices below {sites}, got {site}")))
            }
            None => Ok(BTreeSet::from_iter(given.iter().copied())),
        };
        let required = distinct("required", &self.required)?;
        let candidates = match &self.candidates {
            Some(given) => distinct("candidates", given)?,
            None => (0..sites).collect(),
        };
        let candidates = Vec::from_iter(candidates.difference(&required).copied());
        let (min, max) = (required.len(), required.len() + candidates.len());
        match self.size {
            PlanSize::Count(count) if !(min..=max).contains(&count) => {
                let problem = format!(
                    "expected from the {min} sites that are required to the {max} that may be chosen, got {count}"
                );
                Err(Invalid::new("count", problem))
            }
            PlanSize::Rmse(rmse) if !(rmse > 0.0 && rmse.is_finite()) => {
                Err(Invalid::new("rmse", format!("expected a number above 0, got {rmse}")))
            }
            _ => Ok((candidates, required.into_iter().collect())),
        }
    }
}
