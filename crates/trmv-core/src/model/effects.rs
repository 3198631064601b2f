//! Known effects: the linear effects of input features that the user stated, so that the fit did
//! not estimate them. They are an offset in the regression, `settings · maps`, where `settings`
//! holds each sample's values of those features. A process's duration is among them with a map of
//! zeros, since it too must be given and enters no other term.

use ndarray::{Array2, ArrayRef1, ArrayRef2};

use super::{FeatureId, Model};
use crate::data::{Inputs, input_field};
use crate::tensor::Invalid;
use crate::tensor::linalg::add_product;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Effects {
    /// The known features, in sorted order.
    pub features: Vec<FeatureId>,
    /// A row for each known feature: the flattened change of the response for one unit of the feature.
    pub maps: Array2<f64>,
}

impl Effects {
    /// The known features of the input with this index.
    pub fn of_input(&self, input: usize) -> impl Iterator<Item = usize> {
        self.features.iter().filter(move |known| known.0 == input).map(|known| known.1)
    }

    /// A feature's row of `maps`, if it is known.
    pub fn row_of(&self, feature: FeatureId) -> Option<usize> {
        self.features.binary_search(&feature).ok()
    }

    pub fn is_stated(&self, feature: FeatureId) -> bool {
        self.row_of(feature).is_some()
    }

    /// Each sample's known features, from inputs that have the model's names and shapes.
    pub fn settings(&self, inputs: &Inputs) -> Array2<f64> {
        let values: Vec<_> = inputs.iter().map(|(_, input)| &input.values).collect();
        Array2::from_shape_fn((inputs.samples(), self.features.len()), |(sample, known)| {
            let (input, feature) = self.features[known];
            values[input][(sample, feature)]
        })
    }

    /// What one sample's settings add to one entry.
    pub fn at(&self, settings: &ArrayRef1<f64>, entry: usize) -> f64 {
        if settings.is_empty() { 0.0 } else { settings.dot(&self.maps.column(entry)) }
    }

    pub fn add_to(&self, responses: &mut ArrayRef2<f64>, settings: &ArrayRef2<f64>) {
        if !self.features.is_empty() {
            add_product(responses, 1.0, settings, &self.maps);
        }
    }
}

impl Model {
    /// The features of an input whose effects were stated, by row-major index.
    #[doc(hidden)]
    pub fn known_features(&self, input: &str) -> Vec<usize> {
        let index = self.inputs.iter().position(|basis| basis.name == input);
        let features =
            index.into_iter().flat_map(|at| self.effects.of_input(at).map(move |it| (at, it)));
        features.filter(|&feature| self.duration() != Some(feature)).map(|it| it.1).collect()
    }

    /// Each sample's known features. A gap is an error: a known feature has no part in the scores,
    /// so it cannot be imputed.
    pub(super) fn known_settings(&self, inputs: &Inputs) -> Result<Array2<f64>, Invalid> {
        let settings = self.effects.settings(inputs);
        let Some(((sample, known), _)) = settings.indexed_iter().find(|(_, x)| x.is_nan()) else {
            return Ok(settings);
        };
        let (input, feature) = self.effects.features[known];
        let problem = format!(
            "expected a value for {}, whose effect is known, got a gap in sample {sample}",
            self.inputs[input].feature_label(feature)
        );
        Err(Invalid::new(input_field(&self.inputs[input].name), problem))
    }
}
