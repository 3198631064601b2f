//! The queries of requests to a model.
//!
//! Each lists all of its fields, since serde cannot both flatten a struct and refuse unknown ones.

use serde::Deserialize;
use utoipa::IntoParams;

use crate::formats::table::{Decimal, Delimiter, Dialect};
use crate::formats::{Cell, GivenCircumstances, PerSample, json};
use crate::tensor::Invalid;

/// For `predict` and `complete`.
#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(in crate::http) struct PredictQuery {
    /// A number, `latest` or an alias. By default `production` if that is set, else `latest`.
    pub version: Option<String>,
    /// As in the JSON body, for a request that is a file.
    pub interval: Option<f64>,
    /// As in the JSON body, for a request that is a file.
    pub signature: Option<bool>,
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

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(in crate::http) struct EvaluateQuery {
    /// A number, `latest` or an alias. By default `production` if that is set, else `latest`.
    pub version: Option<String>,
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

impl PredictQuery {
    pub fn circumstances(&self) -> Result<GivenCircumstances, Invalid> {
        circumstances(&self.time, &self.context, &self.groups)
    }

    pub fn dialect(&self) -> Dialect {
        Dialect {
            encoding: self.encoding.clone(),
            delimiter: self.delimiter,
            decimal: self.decimal,
            missing: self.missing,
        }
    }
}

impl EvaluateQuery {
    pub fn circumstances(&self) -> Result<GivenCircumstances, Invalid> {
        circumstances(&self.time, &self.context, &self.groups)
    }

    pub fn dialect(&self) -> Dialect {
        Dialect {
            encoding: self.encoding.clone(),
            delimiter: self.delimiter,
            decimal: self.decimal,
            missing: self.missing,
        }
    }
}

fn circumstances(
    time: &Option<String>,
    context: &Option<String>,
    groups: &Option<String>,
) -> Result<GivenCircumstances, Invalid> {
    let for_all = |text: &Option<String>| Some(PerSample::Same(Cell::text(text.as_deref()?)));
    let context = context.as_ref().map(|text| json::read_part("context", text.as_bytes()));
    Ok(GivenCircumstances::from_json(None, for_all(time), context.transpose()?, for_all(groups)))
}
