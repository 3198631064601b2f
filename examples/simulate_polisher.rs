//! Writes the export of a simulated polisher that is in `examples/polish`.
//!
//! ```text
//! cargo run --example simulate_polisher examples/polish
//! ```

use std::fmt::Write;
use std::path::PathBuf;

use trmv::ndarray::Array1;
use trmv::studies::polisher::{POLICY, PRODUCTS, Polisher, SITES, Wafer};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder: PathBuf = std::env::args_os().nth(1).ok_or("expected a folder to write to")?.into();
    let mut polisher = Polisher::new(1);
    let past = polisher.history(160);
    let next = Vec::from_iter((0..4).map(|_| polisher.load()));
    std::fs::create_dir_all(&folder)?;
    for (name, text) in [
        ("recipe.csv", recipes(&past)?),
        ("pad.csv", pads(&past)?),
        ("before.csv", films(&past, |wafer| wafer.before.clone())?),
        ("after.csv", films(&past, Wafer::readings)?),
        ("next_recipe.csv", recipes(&next)?),
        ("next_pad.csv", pads(&next)?),
        ("next_before.csv", films(&next, |wafer| wafer.before.clone())?),
        ("policy.json", POLICY.to_owned()),
    ] {
        std::fs::write(folder.join(name), text)?;
    }
    Ok(())
}

fn keys(wafer: &Wafer) -> String {
    wafer.id().replace('/', ",")
}

/// A row for each wafer, as the tool logs it.
fn recipes(wafers: &[Wafer]) -> Result<String, std::fmt::Error> {
    let mut text =
        "lot,wafer,run,platen,product,seconds,centre (psi),middle (psi),edge (psi)\n".to_owned();
    for wafer in wafers {
        let (Wafer { number, platen, recipe, .. }, product) = (wafer, PRODUCTS[wafer.product].0);
        let [seconds, centre, middle, edge] = [0, 1, 2, 3].map(|at| recipe[at]);
        writeln!(
            text,
            "{},{number},P{platen},{product},{seconds:.1},{centre:.2},{middle:.2},{edge:.2}",
            keys(wafer)
        )?;
    }
    Ok(text)
}

/// How many wafers the pad had polished before each.
fn pads(wafers: &[Wafer]) -> Result<String, std::fmt::Error> {
    let mut text = "lot,wafer,age\n".to_owned();
    wafers.iter().try_for_each(|wafer| writeln!(text, "{},{}", keys(wafer), wafer.pad_age))?;
    Ok(text)
}

/// A row for each reading, as a film gauge exports it.
fn films(wafers: &[Wafer], readings: fn(&Wafer) -> Array1<f64>) -> Result<String, std::fmt::Error> {
    let mut text = "lot,wafer,x (mm),y (mm),thickness (nm)\n".to_owned();
    for wafer in wafers {
        for ([x, y], reading) in SITES.iter().zip(readings(wafer)).filter(|(_, it)| !it.is_nan()) {
            writeln!(text, "{},{x},{y},{reading:.1}", keys(wafer))?;
        }
    }
    Ok(text)
}
