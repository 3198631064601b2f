//! Which setting would make sense of a table that lacks its columns.

use trmv_core::Invalid;
use trmv_core::text::quote;

use crate::names::fold;
use crate::table::roles::{Roles, Wanted};
use crate::table::{Columns, Table};

/// [`Table::require`], with the likeliest remedy in its error.
pub(in crate::table) fn require_or_advise(
    table: &Table,
    names: &[String],
    roles: &Roles,
) -> Result<Vec<usize>, Invalid> {
    table.require(names).map_err(|error| match remedy(table, names, roles) {
        Some(advice) => {
            let problem = format!("{}; {advice}", error.problem);
            error.with_problem(problem)
        }
        None => error,
    })
}

fn remedy(table: &Table, names: &[String], roles: &Roles) -> Option<String> {
    let lacking = Vec::from_iter(table.lacking(names).into_iter().cloned());
    let lacks_key = roles.columns.sample.iter().any(|key| lacking.contains(key));
    let [transposed, name, value] = ["transposed", "name", "value"].map(|name| table.setting(name));
    let wanted = Wanted::new(&lacking);
    let has_names =
        |&column: &usize| table.column_texts(column).take(1000).any(|cell| wanted.has(&cell));
    let places = [&roles.columns.sample[..], roles.site()].concat();
    let may_melt = roles.is_long()
        && table.lacking(&places).len() == 1
        && table.present(roles.measures()).is_empty();
    Some(match (0..table.width().min(100)).find(has_names) {
        _ if lacking.is_empty() || table.origin.is_later => return None,
        Some(0) if lacks_key => format!("as its first column has such names, set {transposed}"),
        Some(column) => {
            let column = table.quoted(column);
            format!(
                "as {column} has such names, set {name} to it, and {value} to the column of numbers"
            )
        }
        None if may_melt && !lacks_key => {
            format!("if its header holds sites, set {transposed}")
        }
        None if lacks_key => {
            let [sample, from] = ["sample", "sample_from"].map(|name| table.setting(name));
            format!(
                "name this table's own keys in {sample}, or set {from} if they are in titles or file names, \
                 or {transposed} if they are along its header"
            )
        }
        None => return None,
    })
}

/// The settings that would explain why an input has several rows for one sample.
pub(in crate::table) fn advice_on_rows(table: &Table, columns: &Columns) -> String {
    let is_lacking = |key: &&String| !table.header().iter().any(|name| fold(name) == fold(key));
    let lacking = columns.sample.iter().take(table.keys.count).find(is_lacking);
    if let Some(key) = lacking.filter(|_| table.layout.name.is_some()) {
        return format!("add the column {}", quote(key));
    }
    let [name, step] = ["name", "step"].map(|name| table.setting(name));
    format!(
        "set {name} if each row is one parameter, or {step} if they are a trace; \
         for a reworked wafer, add a `sample` column that tells its runs apart; or `ignore` the columns that vary"
    )
}
