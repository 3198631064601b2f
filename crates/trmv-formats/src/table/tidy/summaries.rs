//! Rows of statistics among the rows of data.

use crate::table::Table;
use crate::table::roles::{Kind, Roles};
use crate::table::words::is_summary;

pub(super) const NOTE: &str = "is a row of statistics, such as a mean, and all such were left out";

impl Table<'_> {
    pub(super) fn drop_summaries(&mut self, roles: &Roles) {
        let places = self.present(&[roles.site(), roles.layout.step.as_slice()].concat());
        let mut labels = [&self.present(&roles.columns.sample)[..], &places].concat();
        // With no keys, a request's first column may name its trials `min` and `max`.
        if roles.columns.sample.is_empty() && (!self.is_later || roles.kind == Kind::Response) {
            labels.push(0);
        }
        labels
            .retain(|&column| !self.column(column).all(|cell| cell.is_empty() || is_summary(cell)));
        let is_data = |row: usize| {
            // The label may be under the site's number, with no position beside it.
            let is_nowhere = !places.is_empty()
                && places.iter().all(|&column| self.cell(row, column).is_empty());
            match is_nowhere {
                true => !self.row(row).iter().any(|&cell| is_summary(self.grid.text(cell))),
                false => !labels.iter().any(|&column| is_summary(self.cell(row, column))),
            }
        };
        let keep = Vec::from_iter((0..self.len()).map(is_data));
        if let Some(first) = keep.iter().position(|&keep| !keep).filter(|_| keep.contains(&true)) {
            self.remark(self.body.anchors[first], NOTE);
            self.retain_rows(&keep);
        }
    }
}
