//! Blocks, one below another, with their columns matched by name.

use std::collections::HashMap;

use trmv_core::Invalid;
use trmv_core::text::{list, quote};

use super::room_for;
use crate::names::{fold, split_unit};
use crate::table::roles::Roles;
use crate::table::{BLANK, Body, Table};
use crate::units::{Relation, relate};

pub(super) fn stack(
    table: &mut Table,
    mut blocks: Vec<Body>,
    roles: &Roles,
) -> Result<(), Invalid> {
    let first_header = blocks[0].header_cell;
    let empty = blocks.extract_if(.., |block| block.anchors.is_empty() || block.header.is_empty());
    if let Some(empty) = Vec::from_iter(empty).first() {
        table.remark(empty.header_cell, "has no rows under it, and all such headers were left out");
    }
    match blocks.len() {
        0 => {
            let advice = table.dialect.encoding_advice().unwrap_or_default();
            return Err(table
                .at(first_header, format!("expected rows under this header, got none{advice}")));
        }
        1 => {
            table.body = blocks.remove(0);
            return Ok(());
        }
        _ => {}
    }
    let (mut header, mut by_stem) = (Vec::new(), HashMap::new());
    let mut places = Vec::new();
    for block in &blocks {
        places.push(place_columns(table, block, &mut header, &mut by_stem)?);
    }
    let rows = blocks.iter().map(|block| block.anchors.len()).sum();
    let (cells, width) = (room_for(table, rows, header.len())?, header.len());
    table.body = Body { header, header_cell: blocks[0].header_cell, cells, anchors: Vec::new() };
    let layout = roles.layout;
    let needed = [&roles.content(), layout.name.as_slice(), layout.value.as_slice()].concat();
    // A wide table may lack the sites that a wafer did not have.
    let is_wide = !roles.is_long() && layout.step.is_none() && layout.name.is_none();
    let needed = if is_wide { Vec::new() } else { table.present(&needed) };
    for (block, places) in blocks.into_iter().zip(places) {
        if let Some(&column) = needed.iter().find(|column| !places.contains(column)) {
            let (name, got) = (table.quoted(column), list(&block.header));
            let problem = format!("expected the column {name}, as elsewhere, got {got}");
            return Err(table.at(block.header_cell, problem));
        }
        if places.len() < width && !layout.transposed {
            let note = "lacks columns that other headers have, and all such were read as blank";
            table.remark(block.header_cell, note);
        }
        for row in block.cells.chunks(places.len()) {
            let start = table.body.cells.len();
            table.body.cells.resize(start + width, BLANK);
            for (place, &cell) in places.iter().zip(row) {
                table.body.cells[start + place] = cell;
            }
        }
        table.body.anchors.extend(block.anchors);
    }
    Ok(())
}

/// Where each of a block's columns is in `header`, which gains those that are new.
fn place_columns(
    table: &mut Table,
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
                let cells = block.cells.iter().skip(column).step_by(block.header.len());
                cells.for_each(|&cell| table.grid.set_unit(cell, unit));
                let note = "has other units than the first header, and all such were converted";
                table.remark(block.header_cell, note);
            }
            Relation::Unrelated => {
                let [stem, first, unit] = [stem.trim(), first, unit].map(quote);
                let problem = format!("expected {stem} in {first}, as elsewhere, got {unit}");
                return Err(table.at(block.header_cell, problem));
            }
        }
    }
    Ok(places)
}
