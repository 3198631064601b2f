//! What the job file and the model file share: a `.npz` whose array `meta` is versioned JSON.

use std::ops::RangeInclusive;

use ndarray::{Array, ArrayD, Dimension};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{Archive, ArchiveWriter, Budget};
use crate::data::{Labels, Layout};
use crate::tensor::Invalid;
use crate::tensor::algebra::unravel;
use crate::tensor::check::check_shape;
use crate::text::{quote, shorten};

/// The name of a file format, and its newest version.
pub struct Format {
    pub name: &'static str,
    pub version: u32,
}

#[derive(Serialize, Deserialize)]
struct Stamp {
    format: String,
    format_version: u32,
}

impl Format {
    /// Begins a file with the format's name and version, `meta`, and the layout's coordinates and
    /// fields.
    pub fn create(&self, meta: &impl Serialize, layout: &Layout, capacity: usize) -> ArchiveWriter {
        #[derive(Serialize)]
        struct Stamped<T> {
            #[serde(flatten)]
            stamp: Stamp,
            #[serde(flatten)]
            meta: T,
        }
        let stamp = Stamp { format: self.name.to_owned(), format_version: self.version };
        let text = serde_json::to_vec(&Stamped { stamp, meta }).expect("all keys are text");
        let mut file = ArchiveWriter::new(capacity + text.len() + (1 << 13));
        file.text("meta", &text);
        for (mode, positions) in &layout.coordinates {
            file.floats(&format!("coordinates_{mode}"), positions);
        }
        for (mode, centres) in &layout.fields {
            file.floats(&format!("fields_{mode}"), centres);
        }
        file
    }

    /// Checks a file's format name and version, and reads the rest of `meta`.
    pub fn open<'a, T: DeserializeOwned>(
        &self,
        bytes: &'a [u8],
        budget: &'a Budget<'a>,
    ) -> Result<(T, Stored<'a>), Invalid> {
        let mut archive = Archive::open("file", bytes, budget)?;
        let text = archive.labels("meta")?.concat();
        let stamp: Stamp = read_meta(&text)?;
        if stamp.format != self.name {
            let problem =
                format!("expected the format {:?}, got {}", self.name, quote(&stamp.format));
            return Err(Invalid::new("file.meta", problem));
        }
        if !(1..=self.version).contains(&stamp.format_version) {
            let (newest, got) = (self.version, stamp.format_version);
            let problem = format!(
                "expected a format_version up to {newest}, got {got}: a newer trmv may read it"
            );
            return Err(Invalid::new("file.meta", problem));
        }
        // Each item of a JSON list may take the memory of a `String`, even if the item is empty.
        budget.hold("file.meta", size_of::<String>() * text.matches(',').count())?;
        Ok((read_meta(&text)?, Stored(archive)))
    }
}

fn read_meta<T: DeserializeOwned>(text: &str) -> Result<T, Invalid> {
    let mut reader = serde_json::Deserializer::from_str(text);
    let invalid = |problem: String| Invalid::new("file.meta", shorten(&problem, 400));
    let meta = serde_path_to_error::deserialize(&mut reader)
        .map_err(|error| invalid(error.to_string()))?;
    reader.end().map_err(|error| invalid(error.to_string()))?;
    Ok(meta)
}

/// The arrays of a file whose format name and version have been checked.
pub struct Stored<'a>(pub Archive<'a>);

/// In an expected shape, an axis of any size.
pub const ANY: usize = usize::MAX;

impl Stored<'_> {
    /// Takes an array of the given shape, without checking its values.
    pub fn shaped<D: Dimension>(
        &mut self,
        name: &str,
        shape: &[usize],
    ) -> Result<Array<f64, D>, Invalid> {
        let tensor = self.0.numbers(name)?;
        let agrees = |(&got, &wanted): (&usize, &usize)| got == wanted || wanted == ANY;
        let fits = tensor.shape.len() == shape.len() && tensor.shape.iter().zip(shape).all(agrees);
        let expected = || format!("{shape:?}").replace(&ANY.to_string(), "any");
        let array = ArrayD::from_shape_vec(&tensor.shape[..], tensor.values).ok().filter(|_| fits);
        array.and_then(|array| array.into_dimensionality().ok()).ok_or_else(|| {
            Invalid::new(
                tensor.field,
                format!("expected the shape {}, got {:?}", expected(), tensor.shape),
            )
        })
    }

    /// Takes an array of the given shape, whose values must all lie in `range`.
    pub fn within<D: Dimension>(
        &mut self,
        name: &str,
        shape: &[usize],
        range: RangeInclusive<f64>,
    ) -> Result<Array<f64, D>, Invalid> {
        let array: Array<f64, D> = self.shaped(name, shape)?;
        match array.iter().enumerate().find(|(_, value)| !range.contains(value)) {
            Some((position, value)) => Err(Invalid::new(
                format!("file.{name}"),
                format!(
                    "expected numbers from {:e} to {:e}, got {value:e} at {:?}",
                    range.start(),
                    range.end(),
                    unravel(position, array.shape())
                ),
            )),
            None => Ok(array),
        }
    }

    pub fn layout(&mut self, shape: &[usize], labels: Labels) -> Result<Layout, Invalid> {
        check_shape("response_shape", &[&[1], shape].concat())?;
        let mut layout = Layout::new(shape);
        layout.set_labels(labels)?;
        for (mode, &size) in shape.iter().enumerate() {
            let name = format!("coordinates_{mode}");
            if self.0.has(&name) {
                layout.set_coordinates(mode, self.shaped(&name, &[size, ANY])?)?;
            }
            let name = format!("fields_{mode}");
            if self.0.has(&name) {
                layout.set_fields(mode, self.shaped(&name, &[size, ANY])?)?;
            }
        }
        Ok(layout)
    }
}
