//! Compares the shapes and names of two models' inputs and responses, to tell whether a client of
//! one model could use the other unchanged.

use super::Model;
use crate::data::{Dataset, InputNames, Layout, input_field};

/// The names, shapes and order that a client relies on when it sends arrays to a model, and reads
/// arrays back.
pub struct Interface<'a> {
    inputs: Vec<InputNames<'a>>,
    layout: &'a Layout,
}

impl Model {
    pub(crate) fn input_names(&self) -> Vec<InputNames<'_>> {
        let inputs = self.inputs.iter().map(|input| InputNames {
            name: &input.name,
            shape: &input.shape,
            features: input.features.as_ref(),
        });
        inputs.collect()
    }
}

impl<'a> Interface<'a> {
    /// The interface of a fitted model.
    pub fn of(model: &'a Model) -> Self {
        Self { inputs: model.input_names(), layout: &model.layout }
    }

    /// The interface of the model that this data set will train.
    pub fn of_data(data: &'a Dataset) -> Self {
        Self { inputs: data.input_names(), layout: &data.layout }
    }

    /// What has changed, if an array that suits `old` would be refused here, or mean something else.
    pub fn change_from(&self, old: &Self) -> Option<String> {
        if !self.inputs.iter().map(|new| new.name).eq(old.inputs.iter().map(|old| old.name)) {
            return Some("the set of inputs".to_owned());
        }
        for (new, old) in self.inputs.iter().zip(&old.inputs) {
            if new.shape != old.shape {
                return Some(format!("the shape of {}", input_field(new.name)));
            }
            if differ(new.features, old.features) {
                return Some(format!("the names or the order of {}", input_field(new.name)));
            }
        }
        let (new, old) = (self.layout, old.layout);
        let values =
            |layout: &'a Layout| Some(&layout.labels.values).filter(|names| !names.is_empty());
        let sites = |layout: &'a Layout| layout.labels.sites.as_ref().map(|sites| &sites.rows);
        let has_moved = |(mode, positions)| differ(Some(positions), old.coordinates.get(mode));
        if new.shape != old.shape {
            Some("the shape of the response".to_owned())
        } else if differ(sites(new), sites(old)) || new.coordinates.iter().any(has_moved) {
            Some("the sites of the response".to_owned())
        } else {
            differ(values(new), values(old))
                .then(|| "the names or the order of the response's values".to_owned())
        }
    }
}

/// Whether both versions state a value, and the values differ.
fn differ<T: PartialEq>(new: Option<T>, old: Option<T>) -> bool {
    new.zip(old).is_some_and(|(new, old)| new != old)
}
