//! The queries of requests to a model.
//!
//! Macros declare what they share, since serde cannot both flatten a struct and refuse unknown fields.

use serde::Deserialize;
use trmv_core::{Invalid, Objective};
use trmv_formats::table::{Decimal, Delimiter, Dialect};
use trmv_formats::{Cell, GivenCovariates, GivenLimits, PerSample, json};
use utoipa::IntoParams;

use super::Choice;

/// Declares a query with its own fields, and then those that describe the samples of a file.
macro_rules! sample_query {
    ($(#[$about:meta])* struct $name:ident { $($fields:tt)* }) => {
        $(#[$about])*
        #[derive(Deserialize, IntoParams)]
        #[serde(deny_unknown_fields)]
        #[into_params(parameter_in = Query)]
        pub(in crate::http) struct $name {
            $($fields)*
            /// The time of all samples, where the body has none.
            time: Option<String>,
            /// Labels of all samples that the body lacks, as a JSON object such as `{"tool": "S1"}`.
            context: Option<String>,
            /// The group of all samples, where the body has none.
            groups: Option<String>,
            /// The code page of a CSV file that is not Unicode.
            encoding: Option<String>,
            /// The separator of a CSV file.
            #[param(inline)]
            delimiter: Option<Delimiter>,
            /// The decimal mark of a CSV file.
            #[param(inline)]
            decimal: Option<Decimal>,
            /// A number that stands for a gap in a CSV file.
            missing: Option<f64>,
        }

        impl $name {
            pub fn covariates(&self) -> Result<GivenCovariates, Invalid> {
                covariates(&self.time, &self.context, &self.groups)
            }

            pub fn dialect(&self) -> Dialect {
                let Self { delimiter, decimal, missing, .. } = *self;
                Dialect { encoding: self.encoding.clone(), delimiter, decimal, missing }
            }
        }
    };
}

/// The same, after the fields that choose a version and its revision.
macro_rules! revision_query {
    ($(#[$about:meta])* struct $name:ident { $($fields:tt)* }) => {
        sample_query! {
            $(#[$about])*
            struct $name {
                /// A number, `latest` or an alias. By default the version that serves.
                version: Option<String>,
                /// 0 asks the version as it was trained.
                #[param(minimum = 0, maximum = 0)]
                revision: Option<i64>,
                /// Waits briefly until this server has learnt that revision of the model's log.
                #[param(minimum = 0)]
                min_revision: Option<i64>,
                $($fields)*
            }
        }

        impl $name {
            pub fn choice(&self) -> Choice {
                let Self { revision, min_revision, .. } = *self;
                Choice { version: self.version.clone(), revision, min_revision }
            }
        }
    };
}

revision_query! {
    /// For `predict` and `complete`.
    struct PredictQuery {
        /// As in the JSON body, for a request that is a file.
        pub interval: Option<f64>,
        /// As in the JSON body, for a request that is a file.
        pub signature: Option<bool>,
        /// As in the JSON body of `predict`, for a request that is a file.
        pub explain: Option<bool>,
        /// As in the JSON body, and spelt as JSON, for a request that is a file.
        spec_limits: Option<String>,
    }
}

impl PredictQuery {
    pub fn spec_limits(&self) -> Result<Option<GivenLimits>, Invalid> {
        self.spec_limits
            .as_ref()
            .map(|text| json::read_part("spec_limits", text.as_bytes()))
            .transpose()
    }
}

revision_query! {
    struct EvaluateQuery {}
}

revision_query! {
    struct RecommendQuery {
        /// For a request that is a file: the name of the input that may move, or `adjust` as JSON.
        pub adjust: Option<String>,
        /// For a request that is a file: the reasons to accept, with commas between them.
        pub accept: Option<String>,
        /// As in the JSON body, for a request that is a file.
        #[param(inline)]
        pub objective: Option<Objective>,
        /// As in the JSON body, for a request that is a file.
        pub shared: Option<bool>,
        /// As in the JSON body, for a request that is a file.
        pub interval: Option<f64>,
    }
}

sample_query! {
    struct ObserveQuery {
        /// The version that checks and judges them: a number, `latest` or an alias.
        pub version: Option<String>,
    }
}

fn covariates(
    time: &Option<String>,
    context: &Option<String>,
    groups: &Option<String>,
) -> Result<GivenCovariates, Invalid> {
    let for_all = |text: &Option<String>| Some(PerSample::Same(Cell::text(text.as_deref()?)));
    let context = context.as_ref().map(|text| json::read_part("context", text.as_bytes()));
    Ok(GivenCovariates::from_json(None, for_all(time), context.transpose()?, for_all(groups)))
}
