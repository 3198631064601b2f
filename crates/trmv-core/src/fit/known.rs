//! Takes the stated effects off the readings, which turns a controlled line's history back into that
//! of an uncontrolled one.

use std::borrow::Cow;

use ndarray::{Array1, Array2, Axis};

use super::inputs::{self, Encoded};
use super::{FitError, Monitor, Options};
use crate::data::{Dataset, Input};
use crate::model::Effects;
use crate::tensor::limits::MAGNITUDE;
use crate::tensor::linalg::sum_of_squares;
use crate::tensor::{Invalid, Measured};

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

/// Refuses effects that would take the readings out of range.
pub(super) fn check(data: &Dataset) -> Result<(), Invalid> {
    let largest =
        |values: &mut dyn Iterator<Item = &f64>| values.fold(0.0, |most, x| x.abs().max(most));
    for (name, input) in data.inputs.iter() {
        for (&feature, map) in data.effects.get(name).into_iter().flatten() {
            let size = largest(&mut input.values.column(feature).iter()) * largest(&mut map.iter());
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

/// The readings that there would have been with every known feature at 0.
pub(super) fn uncontrolled<'a>(data: &'a Dataset, effects: &Effects) -> Cow<'a, Measured> {
    if effects.features.is_empty() {
        return Cow::Borrowed(&data.response);
    }
    let (settings, response) = (effects.settings(&data.inputs), &data.response);
    let mut values = Vec::with_capacity(response.count());
    for (sample, settings) in settings.rows().into_iter().enumerate() {
        let own = response.sample(sample).iter();
        values.extend(own.map(|(entry, value)| value - effects.at(&settings, entry)));
    }
    Cow::Owned(response.with_values(values))
}

/// Encodes the input at `place` as if its known features had never varied, so that they enter no
/// other term. They keep their own scale and range, by which moves are measured.
pub(super) fn encode(
    (place, name, input): (usize, &str, &Input),
    effects: &Effects,
    options: &Options,
    monitor: &dyn Monitor,
) -> Result<Encoded, FitError> {
    let mut blanked = Cow::Borrowed(input);
    effects
        .of_input(place)
        .for_each(|feature| blanked.to_mut().values.column_mut(feature).fill(0.0));
    let mut encoded = inputs::encode(name, &blanked, options, monitor)?;
    let known = effects.features.iter().zip(effects.maps.rows()).filter(|(own, _)| own.0 == place);
    for (&(_, feature), map) in known {
        let (values, basis) = (input.values.column(feature), &mut encoded.basis);
        basis.centre[feature] = values.mean().expect("there are samples");
        basis.low[feature] = values.fold(f64::INFINITY, |low, &x| low.min(x));
        basis.high[feature] = values.fold(f64::NEG_INFINITY, |high, &x| high.max(x));
        // One that never moved is measured by the move that changes a typical entry by 1.
        let unit = (map.len() as f64 / sum_of_squares(map)).sqrt();
        let has_moved = basis.high[feature] > basis.low[feature];
        let scale = if has_moved { values.std_axis(Axis(0), 0.0)[()] } else { unit };
        basis.scale[feature] = scale.clamp(MAGNITUDE.recip(), MAGNITUDE);
    }
    Ok(encoded)
}
