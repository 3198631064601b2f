//! Rows whose position is a code such as −32768, which a gauge writes when it cannot find a site.

use trmv_core::Invalid;

use super::retain_rows;
use crate::table::Table;
use crate::table::codes::coded_places;
use crate::table::number::{is_numeric, written_numbers};
use crate::table::roles::Roles;

/// Leaves out the rows with a position that `missing` states, if it lies far from the other positions.
pub(super) fn drop_unplaced(table: &mut Table, roles: &Roles) -> Result<(), Invalid> {
    let stated = table.stated_codes();
    if stated.is_empty() || !roles.is_long() {
        return Ok(());
    }
    let mut columns = table.present(roles.site());
    columns.retain(|&column| is_numeric(table, column));
    // A cell that is no number is refused when the sites are read.
    let Ok(numbers) = written_numbers(table, &columns) else { return Ok(()) };
    let mut keep = vec![true; table.len()];
    for at in coded_places(&numbers, columns.len()) {
        keep[at / columns.len()] = !stated.contains(&numbers[at]);
    }
    if let Some(first) = keep.iter().position(|&keep| !keep).filter(|_| keep.contains(&true)) {
        table.remark(
            table.body.anchors[first],
            "has a code for its position, and all such rows were left out",
        );
        retain_rows(table, &keep);
    }
    Ok(())
}
