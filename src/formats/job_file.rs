//! A data set and its options, as they wait in the store for a worker.
//!
//! The response is stored as its readings alone. Every spelling of the same request gives the same
//! bytes, so a digest of them identifies it.

use std::borrow::Cow;
use std::collections::BTreeMap;

use ndarray::{Array1, ArrayD, aview1};
use serde::{Deserialize, Serialize};

use super::Budget;
use super::stored::{ANY, Format};
use crate::data::{Dataset, Inputs, Labels};
use crate::fit::Options;
use crate::tensor::{Invalid, Measured};

const FORMAT: Format = Format { name: "trmv-job", version: 1 };

#[derive(Serialize, Deserialize)]
struct Meta<'a> {
    options: Cow<'a, Options>,
    /// The shape of one sample of each input.
    inputs: BTreeMap<String, Vec<usize>>,
    response_shape: Cow<'a, [usize]>,
    labels: Cow<'a, Labels>,
    features: Cow<'a, BTreeMap<String, Vec<String>>>,
    groups: Option<Cow<'a, [String]>>,
    keys: Option<Cow<'a, [Vec<String>]>>,
    warnings: Cow<'a, [String]>,
}

pub(crate) fn write(data: &Dataset, options: &Options) -> Vec<u8> {
    let inputs = || data.inputs.iter();
    let meta = Meta {
        options: Cow::Borrowed(options),
        inputs: inputs().map(|(name, input)| (name.to_owned(), input.shape.clone())).collect(),
        response_shape: data.response.shape().into(),
        labels: Cow::Borrowed(&data.layout.labels),
        features: Cow::Borrowed(&data.features),
        groups: data.groups().map(Cow::Borrowed),
        keys: data.keys.as_deref().map(Cow::Borrowed),
        warnings: data.warnings.as_slice().into(),
    };
    let response = &data.response;
    let input_values: usize = inputs().map(|(_, input)| input.values.len()).sum();
    let capacity = 8 * input_values + 12 * response.count() + 4 * response.samples();
    let mut file = FORMAT.create(&meta, &data.layout, capacity);
    for (index, (_, input)) in inputs().enumerate() {
        file.floats(&format!("input_{index}"), &input.values);
    }
    let counts: Vec<u32> =
        (0..response.samples()).map(|sample| response.range(sample).len() as u32).collect();
    file.counts("readings", &counts);
    file.counts("entries", response.all().entries);
    file.floats("values", &aview1(response.all().values));
    file.finish()
}

pub(crate) fn read(bytes: &[u8]) -> Result<(Dataset, Options), Invalid> {
    let budget = Budget::unlimited();
    let (meta, mut file): (Meta, _) = FORMAT.open(bytes, &budget)?;
    let layout = file.layout(&meta.response_shape, meta.labels.into_owned())?;
    let counts: Array1<f64> = file.within("readings", &[ANY], 0.0..=layout.size() as f64)?;
    let (samples, total) = (counts.len(), counts.iter().map(|&count| count as usize).sum());
    let entries: Array1<f64> =
        file.within("entries", &[total], 0.0..=(layout.size() - 1) as f64)?;
    let values: Array1<f64> = file.shaped("values", &[total])?;
    let starts = counts
        .iter()
        .enumerate()
        .flat_map(|(sample, &count)| std::iter::repeat_n(sample * layout.size(), count as usize));
    let positions = starts.zip(entries).map(|(start, entry)| start + entry as usize);
    let with_samples = |shape: &[usize]| [&[samples], shape].concat();
    let response = Measured::from_sorted(&with_samples(&layout.shape), positions.zip(values))?;

    let mut inputs = Inputs::new();
    for (index, (name, shape)) in meta.inputs.into_iter().enumerate() {
        let rows: ArrayD<f64> = file.shaped(&format!("input_{index}"), &[samples, ANY])?;
        let values = rows.into_shape_with_order(with_samples(&shape));
        inputs =
            inputs.with(name, values.map_err(|error| Invalid::new("file", error.to_string()))?)?;
    }
    let keys = meta.keys.map(Cow::into_owned);
    let mut data = Dataset::new(inputs, response)?.with_labels(Labels::default(), keys)?;
    for (input, names) in meta.features.into_owned() {
        data = data.with_features(&input, names)?;
    }
    if let Some(groups) = meta.groups {
        data = data.with_groups(groups.into_owned())?;
    }
    let data = Dataset { layout, warnings: meta.warnings.into_owned(), ..data };
    Ok((data, meta.options.into_owned()))
}
