//! Writes, reads and checks the part of a model file that holds the kernels of the curved terms.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::ranges::{MODERATE, VALUE, VARIANCE};
use crate::archive::ArchiveWriter;
use crate::archive::stored::{ANY, Stored};
use crate::model::Kernel;
use crate::tensor::Invalid;

/// The most landmarks and features of one kernel, which bounds the cost of a prediction.
const MOST: usize = 4096;

#[derive(Serialize, Deserialize)]
pub(super) struct KernelMeta {
    pub novelty: f64,
}

pub(super) fn write(file: &mut ArchiveWriter, index: usize, kernel: &Kernel) {
    file.floats(&name(index, "metric"), &kernel.metric);
    file.floats(&name(index, "landmarks"), &kernel.landmarks);
    file.floats(&name(index, "weights"), &kernel.weights);
    file.floats(&name(index, "centre"), &kernel.centre);
}

pub(super) fn read(
    file: &mut Stored,
    index: usize,
    meta: &KernelMeta,
    scores: usize,
) -> Result<Kernel, Invalid> {
    let metric: Array2<f64> = file.within(&name(index, "metric"), &[scores, ANY], MODERATE)?;
    let landmarks: Array2<f64> =
        file.within(&name(index, "landmarks"), &[ANY, metric.ncols()], VALUE)?;
    let weights: Array2<f64> =
        file.within(&name(index, "weights"), &[landmarks.nrows(), ANY], MODERATE)?;
    let sizes = [metric.ncols(), weights.nrows(), weights.ncols()];
    if !(sizes.iter().all(|size| (1..=MOST).contains(size)) && VARIANCE.contains(&meta.novelty)) {
        let problem = format!(
            "expected 1 to {MOST} axes, landmarks and features, and a `novelty` of 0 or more"
        );
        return Err(Invalid::new(format!("kernels[{index}]"), problem));
    }
    let centre = file.within(&name(index, "centre"), &[weights.ncols()], MODERATE)?;
    Ok(Kernel { metric, landmarks, weights, centre, novelty: meta.novelty })
}

fn name(index: usize, part: &str) -> String {
    format!("kernel_{index}_{part}")
}
