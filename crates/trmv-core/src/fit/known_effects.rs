//! Treats the effects that the user stated as an offset in the regression.
//!
//! A *known feature* `x_f` has a stated map `E_f`, the change of the response per unit of the
//! feature. The solver sees `Y − Σ_f x_f E_f`, and none of its regressors depends on `x_f`. That
//! turns the history of a controlled line back into that of an uncontrolled one.

use std::borrow::Cow;

use ndarray::{Array1, Array2, Axis};

use super::inputs::{self, Encoded};
use super::{FitError, Monitor, Options};
use crate::data::{Dataset, Input};
use crate::model::Effects;
use crate::tensor::limits::MAGNITUDE;
use crate::tensor::linalg::sum_of_squares;
use crate::tensor::{Invalid, Measured, max_abs, min_and_max};

/// Collects the data's stated effects into one matrix, with a row for each known feature.
pub(super) fn effects(data: &Dataset) -> Effects {
    let stated = data
        .inputs
        .names()
        .enumerate()
        .filter_map(|(at, name)| Some((at, data.effects.get(name)?)));
    let each = stated.flat_map(|(input, maps)| maps.iter().map(move |(&f, map)| ((input, f), map)));
    let (features, maps): (Vec<_>, Vec<&Array1<f64>>) = each.unzip();
    let values = maps.into_iter().flatten().copied().collect();
    let maps = Array2::from_shape_vec((features.len(), data.layout.size()), values);
    Effects { features, maps: maps.expect("each has the response's size") }
}

/// Refuses a stated effect whose offset `x_f E_f` would exceed the largest magnitude allowed.
pub(super) fn check(data: &Dataset) -> Result<(), Invalid> {
    for (name, input) in data.inputs.iter() {
        for (&feature, map) in data.effects.get(name).into_iter().flatten() {
            let size = max_abs(input.values.column(feature)) * max_abs(map);
            if size > MAGNITUDE {
                let problem = format!(
                    "expected changes within ±{MAGNITUDE:e} at the values in training, got {size:e} for feature {feature}"
                );
                return Err(Invalid::new(format!("effects.{name}"), problem));
            }
        }
    }
    Ok(())
}

/// `Y − Σ_f x_f E_f`: the readings as they would have been with every known feature at 0.
pub(super) fn uncontrolled<'a>(data: &'a Dataset, effects: &Effects) -> Cow<'a, Measured> {
    if effects.features.is_empty() {
        return Cow::Borrowed(&data.response);
    }
    let (settings, response) = (effects.settings(&data.inputs), &data.response);
    let mut values = Vec::with_capacity(response.count());
    for (sample, settings) in settings.rows().into_iter().enumerate() {
        let readings = response.sample(sample).iter();
        values.extend(readings.map(|(entry, value)| value - effects.at(&settings, entry)));
    }
    Cow::Owned(response.with_values(values))
}

/// Encodes an input as if its known features were constant, so that they enter no other term. The
/// basis still records their true centre, scale and range, by which advice measures its moves.
pub(super) fn encode(
    (input_index, name, input): (usize, &str, &Input),
    effects: &Effects,
    options: &Options,
    monitor: &dyn Monitor,
) -> Result<Encoded, FitError> {
    let mut blanked = Cow::Borrowed(input);
    effects
        .of_input(input_index)
        .for_each(|feature| blanked.to_mut().values.column_mut(feature).fill(0.0));
    let mut encoded = inputs::encode(name, &blanked, options, monitor)?;
    let known = effects
        .features
        .iter()
        .zip(effects.maps.rows())
        .filter(|((owner, _), _)| *owner == input_index);
    for (&(_, feature), map) in known {
        let (values, basis) = (input.values.column(feature), &mut encoded.basis);
        basis.centre[feature] = values.mean().expect("there are samples");
        (basis.low[feature], basis.high[feature]) = min_and_max(values.iter().copied());
        // A feature that never varied is scaled by the move that changes the response by 1 in root
        // mean square.
        let unit = (map.len() as f64 / sum_of_squares(map)).sqrt();
        let has_moved = basis.high[feature] > basis.low[feature];
        let scale = if has_moved { values.std_axis(Axis(0), 0.0)[()] } else { unit };
        basis.scale[feature] = scale.clamp(MAGNITUDE.recip(), MAGNITUDE);
    }
    Ok(encoded)
}
