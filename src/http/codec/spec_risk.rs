//! `p_out_of_spec` in `predict` and `complete`, by the limits of the request or else of the policy.

use ndarray::Array1;
use trmv_core::archive::Budget;
use trmv_core::{Inputs, Invalid, Measured, Policy};
use trmv_formats::GivenLimits;

use crate::registry::Version;

/// About how many predictions' work it is for one sample.
const WEIGHT: usize = 1000;

/// The limits that a request gave, if any.
pub(in crate::http) struct SpecRisk(pub Option<GivenLimits>);

fn policy_of(version: &Version) -> Option<&Policy> {
    version.policy.as_deref()?.as_ref().ok().filter(|policy| policy.has_spec_limits())
}

impl SpecRisk {
    /// A file has no place for the probabilities, so it is refused beside limits that were asked for.
    pub fn new(given: Option<GivenLimits>, wants_file: bool) -> Result<Self, Invalid> {
        match given {
            Some(_) if wants_file => Err(Invalid::new(
                "spec_limits",
                "expected a request for a reply in JSON, which has `p_out_of_spec`",
            )),
            given => Ok(Self(given)),
        }
    }

    pub fn weight(&self, version: &Version) -> usize {
        WEIGHT * usize::from(self.0.is_some() || policy_of(version).is_some())
    }

    /// Each sample's probability, with NaN where the policy has no limits for it. A policy's limits must
    /// not make a large request fail, so it then gets a warning in place of them.
    pub fn find(
        self,
        version: &Version,
        (inputs, readings): (&Inputs, Option<&Measured>),
        warnings: &mut Vec<String>,
        budget: &Budget,
    ) -> Result<Option<Array1<f64>>, Invalid> {
        let model = &version.model;
        let given = self.0.map(|limits| limits.read(model)).transpose()?;
        let limits = match (&given, policy_of(version)) {
            (Some(limits), _) => vec![Some(limits); inputs.samples()],
            (None, None) => return Ok(None),
            (None, Some(policy)) => match model.check_spec_size(inputs.samples()) {
                Ok(()) => policy.spec_limits(inputs),
                Err(too_many) => {
                    warnings.push(format!("{too_many}, so `p_out_of_spec` is left out"));
                    return Ok(None);
                }
            },
        };
        let each = model.p_out_of_spec_while(inputs, readings, &limits, &|| budget.check())?;
        Ok(Some(each.into_iter().map(|it| it.unwrap_or(f64::NAN)).collect()))
    }
}
