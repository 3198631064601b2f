//! Gives a block the `sample` columns: from columns of other names or of none, from its title, or
//! from its file's name.

use trmv_core::data::SampleFrom;
use trmv_core::tensor::Invalid;
use trmv_core::text::{list, quote};

use super::blocks::Block;
use super::titles;
use crate::table::roles::{Roles, locate};
use crate::table::{CellId, Table};

impl Table<'_> {
    pub(super) fn find_keys(&mut self, block: &Block, roles: &Roles) -> Result<(), Invalid> {
        let (sample, layout) = (&roles.columns.sample[..], roles.layout);
        let has_them = self.is_later && self.lacking(sample).is_empty();
        let own = if layout.sample.is_empty() || has_them {
            sample
        } else {
            &layout.sample[..layout.sample.len().min(sample.len())]
        };
        self.key_count = own.len();
        if let Some(source) = layout.sample_from {
            self.add_from_title(block, own, roles)?;
            let lacking = self.lacking(own);
            // A model's later table may try settings for no sample in particular.
            let is_optional = self.is_later && !roles.is_long() && self.file.is_none();
            match (source, lacking.first()) {
                (SampleFrom::File, Some(_)) if !is_optional => self.add_from_file_name(&lacking)?,
                (SampleFrom::Title, Some(name)) if !self.is_later && !layout.transposed => {
                    let line = format!("{name}: …");
                    return Err(self.at_header(format!(
                        "expected a line such as {} above this header",
                        quote(&line)
                    )));
                }
                _ => {}
            }
        }
        let is_melted = layout.transposed && roles.is_long() && !roles.is_plain(self.header());
        if let ([name], Some(""), false) =
            (&self.lacking(own)[..], self.header().first().map(String::as_str), is_melted)
        {
            self.remark(
                self.body.header_cell,
                &format!("has an unnamed first column, which was taken for {}", quote(name)),
            );
            (self.body.header[0], self.has_unnamed_key) = ((*name).clone(), true);
        }
        if own == &sample[..own.len()] { Ok(()) } else { self.rename_keys(own, roles) }
    }

    /// Keys, times, labels and settings that are named, and that only the title has.
    fn add_from_title(
        &mut self,
        block: &Block,
        keys: &[String],
        roles: &Roles,
    ) -> Result<(), Invalid> {
        let is_titled = roles.layout.sample_from == Some(SampleFrom::Title);
        let names =
            [if is_titled { keys } else { &[] }, &roles.covariates(), roles.features].concat();
        let mut lacking = self.lacking(&names);
        lacking.dedup();
        let mut added: Vec<(String, CellId)> = Vec::new();
        for line in block.title.clone().rev().take(200) {
            for (name, value) in titles::pairs(self.grid.texts(line)) {
                if lacking.extract_if(.., |wanted| titles::is_called(&name, wanted)).count() > 0 {
                    added.push((name, self.grid.derive(&value, self.grid.line(line).start)?));
                }
            }
        }
        self.add_columns(added)
    }

    fn add_from_file_name(&mut self, keys: &[&String]) -> Result<(), Invalid> {
        let setting = self.setting("sample_from");
        let stem = self.file.as_deref().map(stem).filter(|stem| !stem.is_empty());
        let stem = stem
            .ok_or_else(|| {
                self.invalid(format!("expected a file with a name, as {setting} is \"file\""))
            })?
            .to_owned();
        let cells = if keys.len() == 1 { vec![&stem[..]] } else { stem.split('_').collect() };
        if cells.len() != keys.len() {
            let problem =
                format!("expected a name with {} parted by `_`, got {}", list(keys), quote(&stem));
            return Err(self.invalid(problem));
        }
        let add = |(&name, cell): (&&String, &str)| {
            Ok((name.clone(), self.grid.derive(cell.trim(), self.body.header_cell)?))
        };
        let added = keys.iter().zip(cells).map(add).collect::<Result<_, Invalid>>()?;
        self.add_columns(added)
    }

    /// Each has one cell for all rows.
    fn add_columns(&mut self, added: Vec<(String, CellId)>) -> Result<(), Invalid> {
        if added.is_empty() {
            return Ok(());
        }
        let shared: Vec<CellId> =
            added.iter().map(|&(_, cell)| self.check_shared(cell)).collect::<Result<_, _>>()?;
        let mut cells = self.room_for(self.len(), self.width() + added.len())?;
        (0..self.len()).for_each(|row| cells.extend(self.row(row).iter().chain(&shared)));
        self.body.cells = cells;
        self.body.header.extend(added.into_iter().map(|(name, _)| name));
        Ok(())
    }

    /// The table's `own` keys take the names of the `sample` columns, which no other column keeps.
    fn rename_keys(&mut self, own: &[String], roles: &Roles) -> Result<(), Invalid> {
        let sample = &roles.columns.sample;
        let Some(keys) = locate(self.header(), own).into_iter().collect::<Option<Vec<usize>>>()
        else {
            if self.is_later || (roles.layout.transposed && roles.is_long()) {
                return Ok(());
            }
            let (names, setting, got) = (list(own), self.setting("sample"), list(self.header()));
            return Err(
                self.no_column(format!("expected the columns {names} of {setting}, got {got}"))
            );
        };
        // A key may also be the group or a context, under its own name.
        let (displaced, still_named) = (self.present(sample), self.present(&roles.covariates()));
        let gone = keys.iter().filter(|key| !still_named.contains(key)).chain(&displaced);
        let others = self.other_columns(gone.copied());
        let mut cells = self.room_for(self.len(), keys.len() + others.len())?;
        for row in 0..self.len() {
            cells.extend(keys.iter().chain(&others).map(|&column| self.id(row, column)));
        }
        (self.body.header, self.body.cells) =
            ([&sample[..own.len()], &self.names(&others)].concat(), cells);
        Ok(())
    }
}

/// A file's name less its folders and extension. `L7.03` has none, and `W1.csv.gz` has two.
fn stem(path: &str) -> &str {
    let name = path.rsplit(['/', '\\']).next().unwrap_or(path);
    let name = name.strip_suffix(".gz").unwrap_or(name);
    let split = name.rsplit_once('.').filter(|(_, end)| end.starts_with(char::is_alphabetic));
    split.map_or(name, |(stem, _)| stem)
}
