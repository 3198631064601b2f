//! One input tensor of an inference request, in JSON or in binary.

use serde::Deserialize;
use trmv_core::archive::{Budget, Element, Order};
use trmv_core::data::input_field;
use trmv_core::tensor::check::dense_entries;
use trmv_core::tensor::{Invalid, limits};
use trmv_core::text::{quote, shorten};
use trmv_formats::json::JsonTensor;
use trmv_formats::{Cell, PerSample, Tensor};
use utoipa::ToSchema;

use super::covariates::{Data, binary_cells};

const EITHER: &str = "expected either `data` or `parameters.binary_data_size`";

#[derive(Deserialize, ToSchema)]
pub(super) struct InferenceInput {
    pub name: String,
    shape: Vec<usize>,
    /// Any type of number, or `BOOL`. Times and labels may also be `BYTES`.
    #[schema(example = "FP64")]
    datatype: String,
    parameters: Option<TensorParameters>,
    /// Row-major, flat or nested. Absent where the tensor is binary.
    #[schema(value_type = Option<JsonTensor>)]
    data: Option<Data>,
}

#[derive(Default, Deserialize, ToSchema)]
pub(super) struct TensorParameters {
    /// The bytes of an input that is binary.
    binary_data_size: Option<usize>,
    /// Whether an output is to be binary.
    pub binary_data: Option<bool>,
    /// Triton's extension, which is refused.
    classification: Option<u64>,
    /// Triton's extension, which is refused.
    shared_memory_region: Option<String>,
}

impl InferenceInput {
    /// A binary FP64 tensor of that many bytes.
    pub fn raw(name: String, shape: Vec<usize>, bytes: usize) -> Self {
        let parameters =
            Some(TensorParameters { binary_data_size: Some(bytes), ..Default::default() });
        Self { name, shape, datatype: "FP64".to_owned(), parameters, data: None }
    }

    /// Times or labels: one for each sample, or one for all.
    pub fn read_cells(self, binary: &mut &[u8], budget: &Budget) -> Result<PerSample, Invalid> {
        let field = input_field(&shorten(&self.name, 200));
        let count = match self.shape[..] {
            [] => 1,
            [count @ 1..=limits::SAMPLES] | [count @ 1..=limits::SAMPLES, 1] => count,
            _ => {
                let problem = format!(
                    "expected the shape [samples] or [samples, 1], got {}",
                    shorten(&format!("{:?}", self.shape), 60)
                );
                return Err(Invalid::new(field, problem));
            }
        };
        budget.hold(&field, 2 * count * size_of::<Cell>())?;
        if self.datatype != "BYTES" {
            let numbers = self.read(binary, budget)?.1.into_array(budget)?;
            return Ok(PerSample::Each(numbers.into_iter().map(Cell::number).collect()).spread());
        }
        let parameters = self.parameters.unwrap_or_default();
        parameters.refuse_extensions(&field)?;
        let cells = match (self.data, parameters.binary_data_size) {
            (Some(data), None) => data.cells(&field, budget)?,
            (None, Some(size)) => {
                binary_cells(&field, binary.split_off(..size).unwrap_or_default(), count)?
            }
            _ => return Err(Invalid::new(field, EITHER)),
        };
        if cells.len() != count {
            let problem = format!("expected {count} values for its shape, got {}", cells.len());
            return Err(Invalid::new(field, problem));
        }
        Ok(PerSample::Each(cells).spread())
    }

    /// A binary tensor takes its bytes from the front of `binary`.
    pub fn read(self, binary: &mut &[u8], budget: &Budget) -> Result<(String, Tensor), Invalid> {
        let field = input_field(&shorten(&self.name, 200));
        let invalid = |problem: String| Err(Invalid::new(&field, problem));
        let parameters = self.parameters.unwrap_or_default();
        parameters.refuse_extensions(&field)?;
        let Some(&(element, ..)) = Element::ALL.iter().find(|(_, _, name)| *name == self.datatype)
        else {
            let got = quote(&self.datatype);
            return invalid(match &*self.datatype {
                "BF16" => format!("expected FP16, FP32 or FP64, got {got}; convert it to FP32"),
                _ => format!("expected a numeric datatype, such as FP64 or FP32, got {got}"),
            });
        };
        let count = dense_entries(&field, &self.shape)?;
        let tensor = match (self.data, parameters.binary_data_size) {
            (Some(data), None) => {
                let data = data.numbers.check(&field)?;
                data.refuse_names()?;
                data.reshape(self.shape)?
            }
            (None, Some(size)) => {
                let (shape, expected, left) = (&self.shape, count * element.size(), binary.len());
                let Some(bytes) = binary.split_off(..size).filter(|_| size == expected) else {
                    return invalid(format!(
                        "expected {expected} bytes for the shape {shape:?}, got a binary_data_size of {size} \
                         and {left} bytes left after Inference-Header-Content-Length"
                    ));
                };
                budget.hold(&field, count * size_of::<f64>())?;
                let mut values = Vec::with_capacity(count);
                element.decode(Order::Little, bytes, &mut values);
                Tensor::dense(field, self.shape, values)
            }
            _ => {
                return invalid(EITHER.to_owned());
            }
        };
        Ok((self.name, tensor))
    }
}

impl TensorParameters {
    pub fn refuse_extensions(&self, field: &str) -> Result<(), Invalid> {
        if self.shared_memory_region.is_some()
            || self.classification.is_some_and(|classes| classes > 0)
        {
            return Err(Invalid::new(
                field,
                "expected neither shared memory nor classification, which are not offered",
            ));
        }
        Ok(())
    }
}
