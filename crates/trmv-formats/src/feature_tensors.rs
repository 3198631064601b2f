//! Inputs that come as a tensor for each feature, as inference clients send a data frame.

use std::collections::BTreeMap;

use trmv_core::data::input_field;
use trmv_core::text::quote;
use trmv_core::{Invalid, Model};

use super::names::Names;
use super::{Given, Tensor, json};

/// The model's features, for finding the input of each.
pub struct FeatureTensors<'a> {
    inputs: Vec<(&'a str, Names<'a>)>,
    columns: BTreeMap<&'a str, Vec<(String, Tensor)>>,
}

impl<'a> FeatureTensors<'a> {
    pub fn new(model: &'a Model) -> Self {
        let inputs = model
            .inputs
            .iter()
            .filter_map(|input| Some((&*input.name, Names::new(input.features.as_ref()?))));
        Self { inputs: inputs.collect(), columns: BTreeMap::new() }
    }

    /// The input and the feature that `FEATURE` or `INPUT.FEATURE` names, if any.
    pub fn find(&self, name: &str) -> Result<Option<(&'a str, String)>, Invalid> {
        let feature_of = |(input, features): &(&'a str, Names)| {
            let has = |feature: &&str| features.find(feature) != Ok(None);
            let qualified = name.strip_prefix(input).and_then(|rest| rest.strip_prefix('.'));
            qualified
                .into_iter()
                .chain([name])
                .find(has)
                .map(|feature| (*input, feature.to_owned()))
        };
        let mut found = self.inputs.iter().filter_map(feature_of);
        match (found.next(), found.next()) {
            (Some((input, feature)), Some(_)) => {
                let problem = format!(
                    "two inputs have this feature: name it as in {}",
                    quote(&format!("{input}.{feature}"))
                );
                Err(Invalid::new("inputs", problem))
            }
            (only, _) => Ok(only),
        }
    }

    pub fn add(&mut self, (input, feature): (&'a str, String), column: Tensor) {
        self.columns.entry(input).or_default().push((feature, column));
    }

    pub fn finish(self) -> Result<Given, Invalid> {
        let join = |(input, columns): (&str, _)| match json::columns(columns) {
            Ok(tensor) => Ok((input.to_owned(), Tensor { field: input_field(input), ..tensor })),
            Err(error) => Err(error.with_field(input_field(input))),
        };
        self.columns.into_iter().map(join).collect()
    }
}
