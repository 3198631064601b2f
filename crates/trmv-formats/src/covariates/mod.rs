//! Each sample's time, context, group and id. Every format gives [`GivenCovariates`], so they are
//! checked once for all of them.

mod cell;
mod event;
mod filter;
mod labels;
pub(super) mod time;

use std::collections::BTreeMap;

use trmv_core::Model;
use trmv_core::archive::{Archive, Budget};
use trmv_core::data::{Inputs, Time, check_label, context_field};
use trmv_core::tensor::{Invalid, limits};
use trmv_core::text::shorten;

pub use self::cell::{Cell, PerSample};
pub use self::event::EventRequest;
pub(super) use self::event::add_events;
pub(crate) use self::filter::one_label_each;
pub use self::filter::{read_labels, read_time};
pub use self::labels::{Spellings, has_labels, spelt_as};
use self::labels::{column_of, respell};
use self::time::DateOrder;
pub use self::time::JsonTime;
use super::json::Fields;
use super::numpy;

/// What a request says of its samples besides their tensors.
#[derive(Debug, Clone, Default)]
pub struct GivenCovariates {
    pub ids: Option<PerSample>,
    pub time: Option<PerSample>,
    pub context: BTreeMap<String, PerSample>,
    pub groups: Option<PerSample>,
}

impl GivenCovariates {
    pub fn from_json(
        ids: Option<PerSample>,
        time: Option<PerSample>,
        context: Option<Fields<PerSample>>,
        groups: Option<PerSample>,
    ) -> Self {
        Self { ids, time, context: context.unwrap_or_default().0, groups }
    }

    /// The ids as they are spelt, if there are any and each is sound.
    pub(crate) fn id_texts(&self) -> Option<Vec<String>> {
        let cells = match self.ids.as_ref()? {
            PerSample::Same(cell) => std::slice::from_ref(cell),
            PerSample::Each(cells) => cells,
        };
        cells.iter().map(|cell| cell.clone().name().ok()).collect()
    }

    /// Whether one of a model's context columns is given, in any spelling.
    pub(crate) fn has_column(&self, model: &Model, column: &str) -> bool {
        self.context.contains_key(column)
            || self.context.keys().any(|given| column_of(model, given.clone()) == column)
    }

    /// Takes the arrays `id`, `time`, `context_NAME` and `group`.
    pub(super) fn from_archive(archive: &mut Archive) -> Result<Self, Invalid> {
        let mut given = Self::default();
        for member in archive.names() {
            match (member.as_str(), member.strip_prefix("context_")) {
                ("id", _) => given.ids = Some(archive.take(&member, numpy::cells)?),
                ("time", _) => given.time = Some(archive.take(&member, numpy::cells)?),
                ("group", _) => given.groups = Some(archive.take(&member, numpy::cells)?),
                (_, Some(column)) => {
                    check_columns(given.context.len() + 1)?;
                    given.context.insert(column.to_owned(), archive.take(&member, numpy::cells)?);
                }
                _ => {}
            }
        }
        if matches!(&given.groups, Some(PerSample::Each(cells)) if matches!(cells[0], Cell::LocalDate(_)))
        {
            return Err(Invalid::new(
                "group",
                "expected labels, got datetime64: use `.astype(str)`",
            ));
        }
        Ok(given)
    }

    /// Adds what another part of the same request says. Nothing may be said twice.
    pub fn merge(&mut self, other: Self) -> Result<(), Invalid> {
        let twice =
            |field: &str| Err(Invalid::new(field, "expected it once, got it in two places"));
        for (field, ours, theirs) in [
            ("ids", &mut self.ids, other.ids),
            ("time", &mut self.time, other.time),
            ("groups", &mut self.groups, other.groups),
        ] {
            if theirs.and_then(|theirs| ours.replace(theirs)).is_some() {
                return twice(field);
            }
        }
        for (column, labels) in other.context {
            let field = context_field(&shorten(&column, 200));
            if self.context.insert(column, labels).is_some() {
                return twice(&field);
            }
        }
        Ok(())
    }

    /// Keeps what is said of some of the samples of `inputs`.
    pub(super) fn select(&mut self, inputs: &Inputs, samples: &[usize]) -> Result<(), Invalid> {
        let lists =
            [("ids", &mut self.ids), ("time", &mut self.time), ("groups", &mut self.groups)];
        let lists = lists.into_iter().filter_map(|(field, list)| Some((field, list.as_mut()?)));
        for (field, list) in lists.chain(self.context.values_mut().map(|list| ("context", list))) {
            if let PerSample::Each(cells) = list {
                inputs.check_one_for_each_sample(field, "values", cells.len())?;
                *cells = samples.iter().map(|&sample| cells[sample].clone()).collect();
            }
        }
        Ok(())
    }

    /// Attaches the covariates to the inputs, and gives the ids. Names of columns and labels take
    /// the spelling of the `model`, if there is one.
    pub fn apply(
        self,
        mut inputs: Inputs,
        model: Option<&Model>,
        budget: &Budget,
    ) -> Result<(Inputs, Option<Vec<String>>), Invalid> {
        check_columns(self.context.len())?;
        if let Some(time) = self.time {
            let cells = time.cells("time", "times", &inputs, budget)?;
            inputs = inputs.with_time(times(&cells)?)?;
            inputs.covariates.is_local_time = cells.iter().any(Cell::is_local_time);
        }
        for (column, given) in self.context {
            let column = model.iter().fold(column, |column, model| column_of(model, column));
            let field = context_field(&shorten(&column, 200));
            if inputs.covariates.context.contains_key(&column) {
                return Err(Invalid::new(field, "expected each column once, got it again"));
            }
            let mut labels = given.read(&field, "labels", &inputs, budget, Cell::label)?;
            respell(&mut labels, model.iter().flat_map(|model| model.context_labels(&column)));
            inputs = inputs.with_context(column, labels)?;
        }
        if let Some(groups) = self.groups {
            let groups = groups.read("groups", "labels", &inputs, budget, Cell::group)?;
            inputs = inputs.with_groups(groups)?;
        }
        let ids = self.ids.map(|ids| ids.read("ids", "ids", &inputs, budget, Cell::name));
        Ok((inputs, ids.transpose()?))
    }
}

fn check_columns(count: usize) -> Result<(), Invalid> {
    if count > limits::CONTEXT_COLUMNS {
        return Err(Invalid::too_large("context", "columns", limits::CONTEXT_COLUMNS, "more"));
    }
    Ok(())
}

fn times(cells: &[Cell]) -> Result<Vec<Time>, Invalid> {
    let order = DateOrder::proved_by(cells.iter().filter_map(|cell| match cell {
        Cell::Text(text) => Some(&**text),
        _ => None,
    }));
    let read = |(sample, cell): (usize, &Cell)| {
        let time = cell.time(order);
        time.map_err(|problem| Invalid::new("time", format!("{problem} for sample {sample}")))
    };
    cells.iter().enumerate().map(read).collect()
}

impl PerSample {
    /// A cell for each sample, with the memory claimed for what is made of it.
    fn cells(
        self,
        field: &str,
        what: &str,
        inputs: &Inputs,
        budget: &Budget,
    ) -> Result<Vec<Cell>, Invalid> {
        const FOR_A_CELL: usize = 64;
        let length = match &self {
            Self::Each(cells) => {
                inputs.check_one_for_each_sample(field, what, cells.len()).map(|()| 0)?
            }
            Self::Same(Cell::Text(text)) if !text.is_empty() => {
                check_label(field, text, || "all samples".to_owned()).map(|()| text.len())?
            }
            Self::Same(_) => 0,
        };
        budget.hold(field, inputs.samples() * (FOR_A_CELL + length))?;
        Ok(match self {
            Self::Each(cells) => cells,
            Self::Same(cell) => vec![cell; inputs.samples()],
        })
    }

    fn read<T>(
        self,
        field: &str,
        what: &str,
        inputs: &Inputs,
        budget: &Budget,
        read: fn(Cell) -> Result<T, &'static str>,
    ) -> Result<Vec<T>, Invalid> {
        let read = |(sample, cell)| {
            read(cell).map_err(|got| {
                let problem = format!("expected text or a number, got {got}");
                Invalid::new(format!("{field}[{sample}]"), problem)
            })
        };
        self.cells(field, what, inputs, budget)?.into_iter().enumerate().map(read).collect()
    }
}
