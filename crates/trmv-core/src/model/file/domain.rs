//! Writes, reads and checks the part of a model file that holds the applicability domain: the
//! ranges and linear relations with which requests for advice are compared.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::ranges::VALUE;
use crate::archive::ArchiveWriter;
use crate::archive::stored::Stored;
use crate::data::Layout;
use crate::model::{Domain, FeatureId, InputBasis, Model, Ranges, ReadingRanges, Relation};
use crate::tensor::Invalid;

/// No fit finds more relations, or more terms in one. It bounds the cost of a request.
const MOST: usize = 4096;

#[derive(Serialize, Deserialize)]
pub(super) struct DomainMeta<'a> {
    independent_samples: usize,
    readings: Cow<'a, ReadingRanges>,
    relations: Cow<'a, [Relation]>,
}

pub(super) fn meta(domain: &Domain) -> DomainMeta<'_> {
    DomainMeta {
        independent_samples: domain.independent_samples,
        readings: Cow::Borrowed(&domain.readings),
        relations: Cow::Borrowed(&domain.relations),
    }
}

/// An input's ranges are written only where they differ from those of its basis.
pub(super) fn write(file: &mut ArchiveWriter, model: &Model) {
    for (index, (ranges, input)) in model.domain.ranges.iter().zip(model.inputs.iter()).enumerate()
    {
        if ranges.low != input.low || ranges.high != input.high {
            file.floats(&name(index, "low"), &ranges.low);
            file.floats(&name(index, "high"), &ranges.high);
        }
    }
}

pub(super) fn read(
    file: &mut Stored,
    meta: DomainMeta,
    inputs: &[InputBasis],
    layout: &Layout,
) -> Result<Domain, Invalid> {
    meta.check(inputs, layout)?;
    let mut domain = Domain::new(inputs, meta.independent_samples);
    (domain.readings, domain.relations) = (meta.readings.into_owned(), meta.relations.into_owned());
    for (index, (ranges, input)) in domain.ranges.iter_mut().zip(inputs).enumerate() {
        if file.0.has(&name(index, "low")) {
            let low = file.within(&name(index, "low"), &[input.size()], VALUE)?;
            *ranges =
                Ranges { low, high: file.within(&name(index, "high"), &[input.size()], VALUE)? };
        }
    }
    Ok(domain)
}

fn name(index: usize, end: &str) -> String {
    format!("input_{index}_seen_{end}")
}

impl DomainMeta<'_> {
    fn check(&self, inputs: &[InputBasis], layout: &Layout) -> Result<(), Invalid> {
        let ReadingRanges { mode, ranges, .. } = &*self.readings;
        let has_a_range_for_each_value = match mode {
            Some(mode) => layout.shape.get(*mode) == Some(&ranges.len()),
            None => ranges.len() <= 1,
        };
        let is_term = |&((input, feature), coefficient): &(FeatureId, f64)| {
            inputs.get(input).is_some_and(|basis| feature < basis.size())
                && coefficient.is_normal()
                && (-1e200..=1e200).contains(&coefficient)
        };
        let is_relation = |relation: &Relation| {
            (2..=MOST).contains(&relation.terms.len()) && relation.terms.iter().all(is_term)
        };
        let is_sound = has_a_range_for_each_value
            && ranges.iter().flatten().flatten().all(|end| VALUE.contains(end))
            && self.relations.len() <= MOST
            && self.relations.iter().all(is_relation);
        if is_sound { Ok(()) } else { Err(Invalid::new("domain", "expected it as trmv wrote it")) }
    }
}
