//! Percentages in a table that is sent to a model. `45%` is 45 in the unit `%`, but a model that learnt
//! its column with no unit may have been given 45 or 0.45.

use trmv_core::Invalid;
use trmv_core::text::quote;

use crate::names::split_unit;
use crate::table::learnt::Learnt;
use crate::table::roles::{Roles, locate};
use crate::table::{Table, Value};

/// A column that went beyond this in training, which would be 200%, did not hold fractions.
const LARGEST_FRACTION: f64 = 2.0;
/// Half way, by ratio, between a fraction and its percentage.
const HALF_WAY: f64 = 10.0;

enum Scale {
    Percent,
    Fraction,
    Unclear,
}

/// Rewrites percentages as fractions where the model learnt fractions, and refuses them where it may have.
pub(super) fn match_training(table: &mut Table, roles: &Roles) -> Result<(), Invalid> {
    let learnt = roles.trained.iter().flat_map(|trained| &trained.learnt);
    let (names, learnt): (Vec<String>, Vec<&Learnt>) = learnt
        .filter(|column| column.sizes.1 > 0.0 && column.sizes.1 <= LARGEST_FRACTION)
        .flat_map(|column| column.names.iter().map(move |name| (name.clone(), column)))
        .unzip();
    for (column, learnt) in locate(table.header(), &names).into_iter().zip(learnt) {
        let Some(column) = column else { continue };
        let Some((row, size)) = typical_percentage(table, column) else { continue };
        let (name, got) = (&table.header()[column], quote(&table.text(row, column)));
        let (with_unit, most) = (quote(&super::units::with_unit(name, "%")), learnt.sizes.1);
        let problem = match (learnt.unit.as_deref(), scale_of(size, learnt.sizes)) {
            (None, _) if split_unit(name).1.is_some() => continue,
            (None, Scale::Fraction) => {
                write_as_fractions(table, column)?;
                continue;
            }
            (None, Scale::Unclear) => format!(
                "expected a number with no unit, as in training, got the percentage {got}; \
                 if the model learnt 1% as 1, name the column {with_unit}, and if as 0.01, write fractions"
            ),
            // pandas and release 0.2.0 read a workbook's percentages as fractions, under any header.
            (Some("%"), Scale::Fraction) if table.origin.sheet.is_some() => format!(
                "got the percentage {got}, where the model learnt numbers up to {most:.3}, which may be \
                 fractions; format the cells as numbers, or train again from this workbook"
            ),
            _ => continue,
        };
        return Err(table.at_cell(row, column, problem));
    }
    Ok(())
}

/// Which scale puts a percentage of this `size` among the sizes of training.
fn scale_of(size: f64, (least, most): (f64, f64)) -> Scale {
    let fraction = size / 100.0;
    match (size <= HALF_WAY * most, fraction >= least / HALF_WAY) {
        (true, false) => Scale::Percent,
        (false, true) if fraction >= least / 2.0 => Scale::Fraction,
        _ => Scale::Unclear,
    }
}

fn percentage<'a>(cell: Value<'a>) -> Option<&'a str> {
    cell.quantity().filter(|&(_, unit)| unit == "%").map(|(number, _)| number)
}

/// The row and the magnitude of a column's median percentage. 0% is the same on both scales.
fn typical_percentage(table: &Table, column: usize) -> Option<(usize, f64)> {
    let size = |(row, cell)| {
        let digits = percentage(cell)?.trim_start_matches(['-', '−']).replace(',', ".");
        Some((row, digits.parse::<f64>().ok().filter(|&size| size > 0.0)?))
    };
    let mut sizes = Vec::from_iter(table.column(column).enumerate().filter_map(size));
    sizes.sort_by(|a, b| a.1.total_cmp(&b.1));
    sizes.get(sizes.len() / 2).copied()
}

/// Lowers each percentage's exponent, which keeps its digits and its decimal mark.
fn write_as_fractions(table: &mut Table, column: usize) -> Result<(), Invalid> {
    for row in 0..table.len() {
        let Some(number) = percentage(table.cell(row, column)) else { continue };
        let (digits, exponent) = number.split_once(['e', 'E']).unwrap_or((number, "0"));
        let Ok(exponent) = exponent.parse::<i32>() else { continue };
        let (fraction, at) =
            (format!("{digits}e{}", exponent.saturating_sub(2)), row * table.width() + column);
        table.body.cells[at] = table.grid.derive(&fraction, table.body.cells[at])?;
    }
    let name = table.quoted(column);
    table.note(format!("read the percentages of {name} as fractions, which the model learnt"));
    Ok(())
}
