//! Follows a step that no event announced, and decides whose step it is.
//!
//! A wild sample may be the first of a step of any *scope* that it is in: of its tool, of its product,
//! of the whole line, or of its context as a whole. Each scope is a hypothesis, with a sequential
//! probability ratio test (Wald, 1945) on the later samples in that scope. So a sound wafer of another
//! tool clears the line and the product, and leaves the tool.

use std::collections::BTreeSet;

use ndarray::{Array1, ArrayRef1, Axis};
use serde::{Deserialize, Serialize};

use super::KalmanFilter;
use crate::model::readings::{SamplePosterior, SampleResiduals};
use crate::state_space::{Dynamics, SampleCovariates, Scope};
use crate::tensor::linalg::{Breakdown, multiply};

/// `2 ln` of the likelihood ratios at which a step is accepted and rejected: 1,000 to 1, and 1 to 10.
const ACCEPTANCE: f64 = 13.8;
const REJECTION: f64 = -4.6;
/// A level is the likelier to step, the more it drifts. This share of the prior is spread evenly.
const EVEN_PRIOR: f64 = 0.2;
/// A step is put down to one level only if that is at least this probable.
const MIN_PROBABILITY: f64 = 2.0 / 3.0;
const MAX_CANDIDATES: usize = 16;
/// The cap on a step's variance, in units of a pattern's usual variance.
const MAX_VARIANCE: f64 = 1e20;

/// A wild sample that later samples may confirm as the first of a step.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct StepCandidate {
    pub labels: Vec<Option<String>>,
    /// How the sample's core differed from the forecast.
    pub shift: Vec<f64>,
    /// For each of the [`scopes`], `2 ln` of the likelihood ratio so far, or `None` once it is
    /// rejected. Empty until a later sample has come.
    #[serde(default)]
    pub evidence: Vec<Option<f64>>,
    /// The entry of its reading, if it had only one of several. More readings of that entry alone would
    /// show only that the site has moved.
    #[serde(default)]
    pub lone_entry: Option<u32>,
}

/// A step that two samples have shown.
pub(super) struct Step {
    /// The context columns whose labels have stepped.
    pub columns: Vec<usize>,
    /// The other scopes that may have stepped instead, each with its probability.
    pub rivals: Vec<(Vec<usize>, f64)>,
    /// How each sample's core differed from its forecast.
    pub shifts: [Array1<f64>; 2],
}

/// The columns of each fitted level, and all columns together.
fn scopes(dynamics: &Dynamics) -> BTreeSet<Vec<usize>> {
    let levels = dynamics.components.iter().filter(|it| it.is_level() && it.can_step());
    let columns = levels.filter_map(|level| match &level.scope {
        Scope::Context(columns) => Some(columns.clone()),
        Scope::Group => None,
    });
    columns.chain([(0..dynamics.columns.len()).collect()]).collect()
}

impl StepCandidate {
    fn shares(&self, columns: &[usize], covariates: &SampleCovariates) -> bool {
        columns.iter().all(|&column| self.labels[column].as_deref() == covariates.labels[column])
    }
}

impl KalmanFilter {
    /// The shifts of the core that earlier samples have shown, and that may hold for this one, though the filter has
    /// not followed them: those of suspected steps, and of the open excursions in its context.
    pub(super) fn pending_shifts(&self, covariates: &SampleCovariates) -> Vec<&[f64]> {
        let open = self
            .excursions
            .iter()
            .filter(|it| it.until.is_none() && it.may_cover(&covariates.labels));
        let suspected = self.monitor.step_candidates.iter().map(|it| &it.shift[..]);
        open.map(|it| &it.shift[..]).chain(suspected).collect()
    }

    pub(super) fn suspect_step(
        &mut self,
        sample: &SampleResiduals,
        covariates: &SampleCovariates,
        shift: &ArrayRef1<f64>,
    ) {
        let candidates = &mut self.monitor.step_candidates;
        if candidates.len() >= MAX_CANDIDATES {
            candidates.remove(0);
        }
        candidates.push(StepCandidate {
            labels: covariates.owned_labels(),
            shift: shift.to_vec(),
            evidence: Vec::new(),
            lone_entry: sample.lone_entry(),
        });
    }

    /// Adds a sample's evidence to each suspected step. Returns the latest that it confirms.
    pub(super) fn test_steps(
        &mut self,
        sample: &SampleResiduals,
        usual: &SamplePosterior,
        covariates: &SampleCovariates,
    ) -> Option<StepCandidate> {
        self.monitor.step_candidates.first()?;
        let (scopes, baseline_nis, mut confirmed) =
            (scopes(&self.dynamics), self.monitor.mean_nis.max(1.0), None);
        self.monitor.step_candidates.retain_mut(|candidate| {
            if candidate.lone_entry.is_some() && candidate.lone_entry == sample.lone_entry() {
                return true;
            }
            let shift = ndarray::aview1(&candidate.shift).insert_axis(Axis(0));
            let (score, information) =
                usual.score_and_information(&multiply(&sample.rows, &shift.t()));
            let log_ratio = (2.0 * score[0] - information[0]) / baseline_nis;
            candidate.evidence.resize(scopes.len(), Some(0.0));
            for (at, columns) in scopes.iter().enumerate() {
                if candidate.shares(columns, covariates) {
                    let evidence = candidate.evidence[at].map(|evidence| evidence + log_ratio);
                    candidate.evidence[at] = evidence.filter(|&evidence| evidence > REJECTION);
                }
            }
            let is_confirmed =
                candidate.evidence.iter().flatten().any(|&evidence| evidence > ACCEPTANCE);
            if is_confirmed {
                confirmed = Some(candidate.clone());
            }
            !is_confirmed && candidate.evidence.iter().any(Option::is_some)
        });
        confirmed
    }

    /// Puts the step that `first` began and this sample confirmed down to its most probable scope.
    ///
    /// To blame the wrong scope would spoil the advice for sound contexts. So if no scope stands out,
    /// the step is that of the labels which the two samples share. It is the whole line's only if no
    /// narrower scope could explain it.
    pub(super) fn attribute_step(
        &self,
        first: &StepCandidate,
        shift: Array1<f64>,
        covariates: &SampleCovariates,
    ) -> Step {
        let dynamics = &self.dynamics;
        let tested = scopes(dynamics).into_iter().zip(&first.evidence).filter_map(
            |(mut columns, &evidence)| {
                let evidence = evidence.filter(|_| first.shares(&columns, covariates))?;
                columns.retain(|&column| covariates.labels[column].is_some());
                let level = dynamics.level_of(&columns).map(|at| &dynamics.components[at]);
                let drift = level.map_or(0.0, |level| dynamics.total_variance(&level.diffusion));
                Some((columns, drift, evidence))
            },
        );
        let tested = Vec::from_iter(tested);
        let drift = tested.iter().map(|it| it.1).sum::<f64>().max(f64::MIN_POSITIVE);
        let (even, best) =
            (EVEN_PRIOR / tested.len() as f64, tested.iter().fold(0.0, |best, it| it.2.max(best)));
        let weigh = |(columns, of_level, evidence): (Vec<usize>, f64, f64)| {
            (
                columns,
                ((1.0 - EVEN_PRIOR) * of_level / drift + even) * ((evidence - best) / 2.0).exp(),
            )
        };
        let mut rivals = Vec::from_iter(tested.into_iter().map(weigh));
        let total: f64 = rivals.iter().map(|it| it.1).sum();
        rivals.iter_mut().for_each(|it| it.1 /= total);

        let narrow = || rivals.iter().filter(|it| !it.0.is_empty());
        let of_narrow: f64 = narrow().map(|it| it.1).sum();
        let columns = match narrow().find(|it| it.1 > MIN_PROBABILITY * of_narrow) {
            Some((columns, _)) => columns.clone(),
            None => BTreeSet::from_iter(narrow().flat_map(|it| it.0.clone())).into_iter().collect(),
        };
        // Later samples move the rivals, so those must not reach contexts that have shown nothing. The
        // whole line would. So would a scope that is neither wider nor narrower: if the wafers were
        // only a bad lot, it would take the step over once a sound wafer had cleared their level.
        let is_within = |a: &[usize], b: &[usize]| a.iter().all(|column| b.contains(column));
        rivals.retain(|it| {
            !it.0.is_empty() && is_within(&it.0, &columns) != is_within(&columns, &it.0)
        });
        Step { columns, rivals, shifts: [Array1::from(first.shift.clone()), shift] }
    }

    /// Raises the variance of the level that has stepped, so that the sample's update moves it.
    ///
    /// The two samples' errors are independent, so the product of their shifts estimates the step's
    /// square. Each rival gets its share of that as the variance of its *difference* from that level.
    /// This sample does not move such a difference, and the next sample in another context settles it.
    pub(super) fn allow_step(
        &mut self,
        step: &Step,
        covariates: &SampleCovariates,
    ) -> Result<(), Breakdown> {
        let [first, second] = &step.shifts;
        let shifts = self.dynamics.in_patterns(&ndarray::stack![Axis(0), *first, *second])?;
        let squares =
            (&shifts.row(0) * &shifts.row(1)).mapv(|square| square.clamp(0.0, MAX_VARIANCE));
        let mut level_of = |columns: &[usize]| {
            let component =
                self.dynamics.level_of(columns).unwrap_or_else(|| self.dynamics.add_level(columns));
            let key = covariates.key(&self.dynamics, component).expect("its labels are known");
            self.state.index_of(&self.dynamics, key, covariates.time)
        };
        let level = level_of(&step.columns);
        let rivals =
            Vec::from_iter(step.rivals.iter().map(|(columns, share)| (level_of(columns), share)));
        self.state.add_variance_along(&[(level, 1.0)], &squares);
        for (rival, &share) in rivals {
            self.state.add_variance_along(&[(rival, 1.0), (level, -1.0)], &(&squares * share));
        }
        Ok(())
    }
}
