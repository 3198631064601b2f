//! The queries of requests to a model.
//!
//! Each lists all of its fields, since serde cannot both flatten a struct and refuse unknown ones.

use serde::Deserialize;
use utoipa::IntoParams;

use crate::formats::table::{Decimal, Delimiter, Dialect};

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
    pub fn dialect(&self) -> Dialect {
        Dialect {
            encoding: self.encoding.clone(),
            delimiter: self.delimiter,
            decimal: self.decimal,
            missing: self.missing,
        }
    }
}
