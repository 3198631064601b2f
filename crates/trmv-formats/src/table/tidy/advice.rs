//! Which setting would make sense of a table that lacks its columns.

use trmv_core::tensor::Invalid;
use trmv_core::text::quote;

use crate::names::fold;
use crate::table::roles::{Roles, Wanted};
use crate::table::{Columns, Table};

impl Table<'_> {
    /// [`Self::require`], with the likeliest remedy in its error.
    pub(in crate::table) fn require_or_advise(
        &self,
        names: &[String],
        roles: &Roles,
    ) -> Result<Vec<usize>, Invalid> {
        self.require(names).map_err(|error| match self.advice(names, roles) {
            Some(advice) => {
                let problem = format!("{}; {advice}", error.problem);
                error.with_problem(problem)
            }
            None => error,
        })
    }

    fn advice(&self, names: &[String], roles: &Roles) -> Option<String> {
        let lacking = Vec::from_iter(self.lacking(names).into_iter().cloned());
        let lacks_key = roles.columns.sample.iter().any(|key| lacking.contains(key));
        let [transposed, name, value] =
            ["transposed", "name", "value"].map(|name| self.setting(name));
        let wanted = Wanted::new(&lacking);
        let has_names =
            |&column: &usize| self.column(column).take(1000).any(|cell| wanted.has(cell));
        let places = [&roles.columns.sample[..], roles.site()].concat();
        let may_melt = roles.is_long()
            && self.lacking(&places).len() == 1
            && self.present(roles.measures()).is_empty();
        Some(match (0..self.width().min(100)).find(has_names) {
            _ if lacking.is_empty() || self.is_later => return None,
            Some(0) if lacks_key => format!("as its first column has such names, set {transposed}"),
            Some(column) => {
                let column = quote(&self.header()[column]);
                format!(
                    "as {column} has such names, set {name} to it, and {value} to the column of numbers"
                )
            }
            None if may_melt && !lacks_key => {
                format!("if its header holds sites, set {transposed}")
            }
            None if lacks_key => {
                let [sample, from] = ["sample", "sample_from"].map(|name| self.setting(name));
                format!(
                    "name this table's own keys in {sample}, or set {from} if they are in titles or file names, \
                     or {transposed} if they are along its header"
                )
            }
            None => return None,
        })
    }

    /// For an input with several rows for one sample.
    pub(in crate::table) fn advice_on_rows(&self, columns: &Columns) -> String {
        let is_lacking = |key: &&String| !self.header().iter().any(|name| fold(name) == fold(key));
        if let Some(key) = columns
            .sample
            .iter()
            .take(self.key_count)
            .find(is_lacking)
            .filter(|_| self.layout.name.is_some())
        {
            return format!("add the column {}", quote(key));
        }
        let [name, step] = ["name", "step"].map(|name| self.setting(name));
        format!(
            "set {name} if each row is one parameter, or {step} if they are a trace; \
             for a reworked wafer, add a `sample` column that tells its runs apart; or `ignore` the columns that vary"
        )
    }
}
