//! The choices that a user may make about a fit.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::data::Dataset;
use crate::model::Method;
use crate::tensor::{Invalid, limits};

/// How to fit. Whatever is left unset is found from the data, or has a default that suits it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Options {
    /// The method.
    pub method: Method,
    /// The rank of each response mode.
    pub ranks: Option<Vec<usize>>,
    /// For some inputs, by name, the rank of each mode.
    pub input_ranks: BTreeMap<String, Vec<usize>>,
    /// `trmv-admm`: the first weight of the nuclear norm, relative to the response's scale.
    pub lambda: Option<Lambda>,
    /// `trmv-admm` and `tc-mtot`: the step size of ADMM.
    pub rho: Option<f64>,
    /// `trmv-admm` and `tc-mtot`: the weight of each response mode in the nuclear norm.
    pub alpha: Option<Vec<f64>>,
    /// `trmv-admm` and `tc-mtot`: the share of the response's energy that sets its ranks.
    pub explained_variance: Option<f64>,
    /// The most iterations.
    pub max_iterations: Option<usize>,
    /// The relative change of the fitted values at which the fit has converged.
    pub tolerance: Option<f64>,
    /// Whether the response may be other than zero where all inputs are zero. True by default.
    pub intercept: Option<bool>,
    /// `trmv-bayes`: whether the response may be a nonlinear function of the inputs, where the
    /// evidence and the held-out samples support one. By default, that is tried where a test of the
    /// linear fit's residuals calls for it.
    pub curvature: Option<bool>,
    /// Chooses the held-out samples and any random start.
    pub seed: u64,
}

/// The weight of the nuclear norm.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(untagged, expecting = "expected a number or \"cv\"")]
#[non_exhaustive]
pub enum Lambda {
    /// This weight.
    Value(f64),
    /// A weight that is searched for.
    Search(LambdaSearch),
}

/// A way to search for the weight of the nuclear norm.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[non_exhaustive]
pub enum LambdaSearch {
    /// The weight with the least error on held-out samples.
    #[serde(rename = "cv")]
    CrossValidation,
}

impl Options {
    const MAX_ITERATIONS: usize = 100_000;

    /// The defaults of a method.
    pub fn new(method: Method) -> Self {
        Self { method, ..Self::default() }
    }

    pub(crate) fn has_intercept(&self) -> bool {
        self.intercept.unwrap_or(true)
    }

    /// Checks each option against its range and against the data.
    pub(super) fn check(&self, data: &Dataset) -> Result<(), Invalid> {
        if self.curvature == Some(true) && self.method != Method::TrmvBayes {
            let problem =
                format!("expected the method trmv-bayes, got {}, which is linear", self.method);
            return Err(Invalid::new("options.curvature", problem));
        }
        let covariates = &data.inputs.covariates;
        let only_for_bayes = [
            ("events", !data.events.is_empty()),
            ("time", covariates.time.is_some()),
            ("context", !covariates.context.is_empty()),
            ("process", data.process.is_some()),
            ("fields", !data.layout.fields.is_empty()),
        ];
        let unusable = only_for_bayes
            .iter()
            .filter(|&&(_, is_given)| is_given && self.method != Method::TrmvBayes);
        let unusable = Vec::from_iter(unusable.map(|&(field, _)| field));
        if let Some(&field) = unusable.first() {
            let (method, unusable) = (self.method, unusable.join(", "));
            let problem = format!(
                "expected the method trmv-bayes, got {method}, which cannot use {unusable}"
            );
            return Err(Invalid::new(field, problem));
        }
        let shape = data.response.shape();
        if let Some(ranks) = &self.ranks {
            check_ranks("options.ranks", ranks, shape)?;
            let core: usize = ranks.iter().product();
            if core > limits::CORE {
                return Err(Invalid::too_large(
                    "options.ranks",
                    "for the product of the ranks",
                    limits::CORE,
                    core,
                ));
            }
        }
        for (name, ranks) in &self.input_ranks {
            let field = format!("options.input_ranks.{name}");
            let known: Vec<&str> = data.inputs.names().collect();
            let unknown = || Invalid::new(&field, format!("expected one of the inputs {known:?}"));
            check_ranks(&field, ranks, &data.inputs.get(name).ok_or_else(unknown)?.shape)?;
        }
        if let Some(Lambda::Value(lambda)) = self.lambda {
            check_range("lambda", Some(lambda), 1e-12, 1e12)?;
        }
        check_range("rho", self.rho, 1e-12, 1e12)?;
        check_range("explained_variance", self.explained_variance, 1e-3, 1.0)?;
        check_range("tolerance", self.tolerance, 0.0, 1.0)?;
        check_range(
            "max_iterations",
            self.max_iterations.map(|most| most as f64),
            1.0,
            Self::MAX_ITERATIONS as f64,
        )?;
        if let Some(alpha) = &self.alpha {
            if alpha.len() != shape.len() {
                let problem = format!(
                    "expected {} weights, one for each response mode, got {}",
                    shape.len(),
                    alpha.len()
                );
                return Err(Invalid::new("options.alpha", problem));
            }
            alpha.iter().try_for_each(|&weight| check_range("alpha", Some(weight), 1e-12, 1e12))?;
        }
        Ok(())
    }

    /// A warning for each option that was set, but that the method has no use for.
    pub(super) fn unused(&self) -> impl Iterator<Item = String> {
        let bayes = self.method == Method::TrmvBayes;
        [
            ("lambda", self.lambda.is_some() && self.method != Method::TrmvAdmm),
            ("rho", self.rho.is_some() && bayes),
            ("alpha", self.alpha.is_some() && bayes),
            ("explained_variance", self.explained_variance.is_some() && bayes),
        ]
        .into_iter()
        .filter(|&(_, unused)| unused)
        .map(|(name, _)| format!("options.{name} has no effect on {}", self.method))
    }
}

fn check_ranks(field: &str, ranks: &[usize], shape: &[usize]) -> Result<(), Invalid> {
    if ranks.len() != shape.len()
        || ranks.iter().zip(shape).any(|(rank, size)| !(1..=*size).contains(rank))
    {
        let problem =
            format!("expected a rank from 1 to its size for each mode of {shape:?}, got {ranks:?}");
        return Err(Invalid::new(field, problem));
    }
    Ok(())
}

fn check_range(name: &str, value: Option<f64>, low: f64, high: f64) -> Result<(), Invalid> {
    match value {
        Some(value) if !(low..=high).contains(&value) => Err(Invalid::new(
            format!("options.{name}"),
            format!("expected a number from {low:?} to {high:?}, got {value}"),
        )),
        _ => Ok(()),
    }
}
