//! Blocks, one below another, with their columns matched by name.

use std::collections::HashMap;

use trmv_core::tensor::Invalid;
use trmv_core::text::{list, quote};

use crate::names::{fold, split_unit};
use crate::table::roles::Roles;
use crate::table::{BLANK, Body, Table};
use crate::units::{Relation, relate};

impl Table<'_> {
    pub(super) fn stack(&mut self, mut blocks: Vec<Body>, roles: &Roles) -> Result<(), Invalid> {
        let first_header = blocks[0].header_cell;
        let empty =
            blocks.extract_if(.., |block| block.anchors.is_empty() || block.header.is_empty());
        if let Some(empty) = Vec::from_iter(empty).first() {
            self.remark(
                empty.header_cell,
                "has no rows under it, and all such headers were left out",
            );
        }
        match blocks.len() {
            0 => {
                return Err(self.at(first_header, "", "expected rows under this header, got none"));
            }
            1 => {
                self.body = blocks.remove(0);
                return Ok(());
            }
            _ => {}
        }
        let (mut header, mut by_stem) = (Vec::new(), HashMap::new());
        let mut places = Vec::new();
        for block in &blocks {
            places.push(self.place_columns(block, &mut header, &mut by_stem)?);
        }
        let rows = blocks.iter().map(|block| block.anchors.len()).sum();
        let (cells, width) = (self.room_for(rows, header.len())?, header.len());
        self.body = Body { header, header_cell: blocks[0].header_cell, cells, anchors: Vec::new() };
        let layout = roles.layout;
        let needed = self
            .present(&[&roles.content(), layout.name.as_slice(), layout.value.as_slice()].concat());
        // A wide table may lack the sites that a wafer did not have.
        let needed = if roles.is_long() || layout.step.is_some() || layout.name.is_some() {
            needed
        } else {
            Vec::new()
        };
        for (block, places) in blocks.into_iter().zip(places) {
            if let Some(&column) = needed.iter().find(|column| !places.contains(column)) {
                let (name, got) = (quote(&self.header()[column]), list(&block.header));
                return Err(self.at(
                    block.header_cell,
                    "",
                    format!("expected the column {name}, as elsewhere, got {got}"),
                ));
            }
            if places.len() < width && !layout.transposed {
                self.remark(
                    block.header_cell,
                    "lacks columns that other headers have, and all such were read as blank",
                );
            }
            for row in block.cells.chunks(places.len()) {
                let start = self.body.cells.len();
                self.body.cells.resize(start + width, BLANK);
                places
                    .iter()
                    .zip(row)
                    .for_each(|(place, &cell)| self.body.cells[start + place] = cell);
            }
            self.body.anchors.extend(block.anchors);
        }
        Ok(())
    }

    /// Where each of a block's columns is in `header`, which gains those that are new.
    fn place_columns(
        &mut self,
        block: &Body,
        header: &mut Vec<String>,
        by_stem: &mut HashMap<(String, usize), usize>,
    ) -> Result<Vec<usize>, Invalid> {
        let (mut places, mut seen) = (Vec::new(), HashMap::<String, usize>::new());
        for (column, name) in block.header.iter().enumerate() {
            let (stem, unit) = split_unit(name);
            let nth = seen.entry(fold(stem)).and_modify(|count| *count += 1).or_default();
            let place = *by_stem.entry((fold(stem), *nth)).or_insert(header.len());
            if place == header.len() {
                header.push(name.clone());
            }
            places.push(place);
            let Some(unit) = unit else { continue };
            let Some(first) = split_unit(&header[place]).1 else {
                header[place] = name.clone();
                continue;
            };
            match relate(unit, first) {
                Relation::Same => {}
                Relation::Convertible(unit) => {
                    block
                        .cells
                        .iter()
                        .skip(column)
                        .step_by(block.header.len())
                        .for_each(|&cell| self.grid.set_unit(cell, unit));
                    self.remark(
                        block.header_cell,
                        "has other units than the first header, and all such were converted",
                    );
                }
                Relation::Unrelated => {
                    let problem = format!(
                        "expected {} in {}, as elsewhere, got {}",
                        quote(stem.trim()),
                        quote(first),
                        quote(unit)
                    );
                    return Err(self.at(block.header_cell, "", problem));
                }
            }
        }
        Ok(places)
    }
}
