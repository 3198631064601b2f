//! Thirty wafers of 25 sites, which are enough for the rules that go by shares and by what recurs.

use serde_json::json;

use super::later::{taken, train};
use super::*;
use crate::tests::assert_says;

const COUNT: usize = 30;
const MISSING: &str = "`layout.response.missing`";

/// The reading of a wafer at a site.
type Reading<'a> = &'a dyn Fn(usize, usize) -> f64;

/// A repeatable number from 0 to 1, with four decimals.
fn noise(wafer: usize, site: usize) -> f64 {
    let mixed = ((wafer * 100 + site + 1) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((mixed.rotate_left(23).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) % 10_000) as f64 / 1e4
}

fn reading(wafer: usize, site: usize) -> f64 {
    43.0 + (wafer % 7) as f64 / 2.0 + noise(wafer, site)
}

fn grid(site: usize) -> [f64; 2] {
    [site / 5, site % 5].map(|step| 30.0 * step as f64 - 60.0)
}

/// A response with the position and the reading that `row` gives for each wafer and site.
fn rows(row: impl Fn(usize, usize) -> Option<([f64; 2], f64)>) -> File {
    let line = |(w, s)| row(w, s).map(|([x, y], cd)| format!("W{w},{x},{y},{cd}\n"));
    let places = (0..COUNT).flat_map(|w| (0..25).map(move |s| (w, s)));
    y("wafer,X,Y,cd\n".to_owned() + &places.filter_map(line).collect::<String>())
}

fn sheet(name: &str, cell: impl Fn(usize) -> String) -> File {
    x(format!("wafer,{name}\n")
        + &(0..COUNT).map(|w| format!("W{w},{}\n", cell(w))).collect::<String>())
}

fn maps(reading: impl Fn(usize, usize) -> f64) -> [File; 2] {
    [rows(|w, s| Some((grid(s), reading(w, s)))), sheet("dose", |w| dose(w % 7).to_string())]
}

fn setting(value: impl Fn(usize) -> f64) -> Result<Vec<f64>, Invalid> {
    let [response, _] = maps(reading);
    let data = read(json!({}), &[response, sheet("bias,dose", |w| format!("{},30.5", value(w)))])?;
    Ok(data.inputs.array("x").unwrap().iter().step_by(2).copied().collect())
}

fn placed(spec: Value, place: impl Fn(usize, usize) -> Option<[f64; 2]>) -> Result<usize, Invalid> {
    let product = sheet("dose,product", |w| format!("{},P{}", dose(w), w / 15));
    let data = read(spec, &[rows(|w, s| Some((place(w, s)?, reading(w, s)))), product])?;
    Ok(data.response.shape()[0])
}

#[test]
fn a_model_takes_few_zeros_for_dead_sites_and_many_for_the_wafer() {
    let model = train(json!({}), &maps(reading));
    let sent = |sites: usize, zeros: usize, zero: f64| {
        let cd = |s| if s < zeros { zero } else { reading(0, s) };
        let response = rows(|w, s| (w == 0 && s < sites).then(|| (grid(s), cd(s))));
        taken(&model, &[response, x("wafer,dose\nW0,31\n")]).unwrap()
    };
    for (sites, zeros, are_gaps) in
        [(25, 1, true), (25, 5, true), (3, 1, true), (25, 6, false), (25, 20, false), (2, 1, false)]
    {
        let is_blank = sent(sites, zeros, 0.0) == sent(sites, zeros, f64::NAN);
        assert_eq!(is_blank, are_gaps, "{zeros} of {sites}");
    }
}

#[test]
fn a_code_that_recurs_among_a_settings_levels_is_asked_about() {
    assert_says(setting(|w| [-100.0, -200.0, -400.0, -999.0][w % 4]), "`layout.x.missing`");
    assert_says(setting(|w| [9999.0, 1000.0, 2000.0][w % 3]), "`layout.x.missing`");
    let measured = setting(|w| if w % 4 == 0 { -999.0 } else { reading(w, 0) }).unwrap();
    assert_eq!(measured.iter().filter(|it| it.is_nan()).count(), 8);
    let once = setting(|w| if w == 3 { -999.0 } else { [100.0, 200.0][w % 2] }).unwrap();
    assert!(once[3].is_nan());
}

#[test]
fn a_setting_that_is_repeated_in_all_of_a_wafers_rows_counts_once() {
    let line = |w: usize, s: usize| {
        let dose = if w == 3 { -9999.0 } else { dose(w) };
        format!("W{w},{s},0,{},{dose},{}\n", cd(w, s), focus(w))
    };
    let text = "wafer,X,Y,cd,dose,focus\n".to_owned() + &each_reading(|w, s, _| line(w, s));
    let data = read(json!({}), &[y(&*text), x(&*text)]).unwrap();
    assert!(data.inputs.array("x").unwrap()[[2, 0]].is_nan());
}

#[test]
fn a_far_level_or_a_counters_reset_is_a_number() {
    assert_eq!(setting(|w| [100.0, 120.0, 140.0, 999.0][w % 4]).unwrap()[3], 999.0);
    assert_eq!(setting(|w| [10.0, 11.0, 12.0, 99.0][w % 4]).unwrap()[3], 99.0);
    assert_eq!(setting(|w| [100.0, 101.0, 102.0, 0.0][w % 4]).unwrap()[3], 0.0);
    let age = |zero: usize| setting(|w| if w == zero { 0.0 } else { 200.0 + w as f64 });
    assert_eq!(age(0).unwrap()[0], 0.0);
    assert_says(age(9), "`layout.x.missing`");
    assert_says(setting(|w| if w % 4 == 0 { 0.0 } else { reading(w, 0) }), "`layout.x.missing`");
    assert_says(setting(|w| if w % 15 == 3 { 0.0 } else { 350.0 + (w % 5) as f64 }), "lies far");
    let bins = read(json!({}), &maps(|w, s| [1.0, 2.0, 3.0, 4.0, 99.0][(w + s) % 5])).unwrap();
    assert_eq!(bins.response.to_dense(0.0)[(0, 4)], 99.0);
}

#[test]
fn a_dead_site_is_refused_whatever_its_number_and_the_other_readings() {
    let two_products = |w, s| reading(w, s) + 60.0 * (w % 2) as f64;
    let with_flyer = |w, s| if (w, s) == (2, 0) { 2.5 } else { reading(w, s) };
    let cases: [(Reading, f64); 4] =
        [(&two_products, 0.0), (&with_flyer, 0.0), (&reading, -8888.0), (&with_flyer, 7.0)];
    for (live, dead) in cases {
        let files = maps(|w, s| if s == 24 { dead } else { live(w, s) });
        assert_says(read(json!({}), &files), MISSING);
        let stated = read(layout("response", json!({"missing": [dead]})), &files).unwrap();
        assert_eq!(stated.response.count(), COUNT * 24);
    }
    let scattered = maps(|w, s| if w == s && s < 3 { 0.0 } else { with_flyer(w, s) });
    assert_says(read(json!({}), &scattered), MISSING);
    let two_codes = maps(|w, s| if (w, s) == (0, 7) { 999.0 } else { reading(w, s) });
    assert_says(read(layout("response", json!({"missing": [0]})), &two_codes), "\"999\" lies far");
}

#[test]
fn counts_padding_and_a_gauges_limit_are_no_dead_sites() {
    let sound: [Reading; 4] = [
        &|w, s| if s == 0 { 0.0 } else { 2.0 + ((w + s) % 2) as f64 },
        &|w, s| if s < 10 { reading(w, s) } else { 5.0 },
        &|w, s| if s == 0 { 47.5 } else { reading(w, s) },
        &|w, s| reading(w, s) * s as f64,
    ];
    for reading in sound {
        assert_eq!(read(json!({}), &maps(reading)).unwrap().response.count(), COUNT * 25);
    }
}

#[test]
fn origins_that_alternate_are_refused() {
    let shifts: [&[[f64; 2]]; 4] = [
        &[[7.0, 3.0], [0.0, 0.0]],
        &[[150.0, 0.0], [0.0, 0.0]],
        &[[150.0, 150.0], [300.0, 0.0], [0.0, 0.0]],
        &[[210.0, 210.0], [360.0, 60.0], [60.0, 60.0]],
    ];
    for shifts in shifts {
        let moved =
            |w: usize, s| Some([0, 1].map(|axis| grid(s)[axis] + shifts[w % shifts.len()][axis]));
        assert_says(placed(json!({}), moved), "`layout.response.sites_as_given`");
    }
}

#[test]
fn a_staggered_plan_or_a_second_products_grid_is_no_moved_origin() {
    let moved = |by: f64| move |w: usize, s| Some(grid(s).map(|x| x + by * (w / 15) as f64));
    let by_product = json!({"context": ["product"]});
    assert_eq!(placed(by_product.clone(), moved(10.0)).unwrap(), 50);
    assert_says(placed(json!({}), moved(10.0)), "displaced");
    assert_says(placed(by_product, moved(150.0)), "displaced");
    let staggered = |w, s| moved(15.0)(w, s).filter(|at| at.iter().all(|&x| x <= 60.0));
    assert_eq!(placed(json!({}), staggered).unwrap(), 41);
}

#[test]
fn a_code_that_does_not_fit_the_other_positions_is_refused() {
    for (scale, code) in
        [(1e3, [-32768.0, 0.0]), (1001.1, [-9999.0, 0.0]), (1.0 / 30.0, [-99.0; 2])]
    {
        let place = |w, s| Some(if (w, s) == (0, 5) { code } else { grid(s).map(|x| x * scale) });
        assert_says(placed(json!({}), place), "code for an unknown position");
        assert_eq!(placed(layout("response", json!({"missing": [code[0]]})), place).unwrap(), 25);
    }
    let edges = |_, s| Some([[-99.0, -10.0, 0.0, 10.0, 99.0][s / 5], grid(s)[1]]);
    assert_eq!(placed(json!({}), edges).unwrap(), 25);
}

/// The columns that are learnt from a wide table of `sites` and `more`.
fn learnt(
    sites: &str,
    more: &str,
    cells: impl Fn(usize, &[f64]) -> String,
) -> Result<String, Invalid> {
    let line = |w: usize| {
        let readings = Vec::from_iter((0..sites.split(',').count()).map(|s| reading(w, s)));
        let texts = Vec::from_iter(readings.iter().map(|it| format!("{it:.4}")));
        format!("W{w},{},{}\n", texts.join(","), cells(w, &readings))
    };
    let response = y(format!("wafer,{sites},{more}\n") + &(0..COUNT).map(line).collect::<String>());
    let [_, settings] = maps(reading);
    Ok(read(json!({"site": [], "values": []}), &[response, settings])?
        .layout
        .labels
        .values
        .join(","))
}

fn mean(readings: &[f64]) -> f64 {
    readings.iter().sum::<f64>() / readings.len() as f64
}

#[test]
fn no_statistic_or_limit_is_learnt_as_a_site() {
    let sites = "Site 1,Site 2,Site 3,Site 4";
    let any = |w, _: &[f64]| noise(w, 50).to_string();
    for name in ["Mean+3S", "Variance", "WIWNU", "Sigma 3", "Mean 1", "Cpk", "Target", "USL", "LSL"]
    {
        assert_eq!(learnt(sites, name, any).unwrap(), sites);
    }
    assert_says(learnt(sites, "Streuung", any), "\"Streuung\" beside its numbered sites");
    let with_code = |w, it: &[f64]| match w {
        3 => format!("-9999,{:.4}", mean(it)),
        _ => format!("{},{:.4}", 44, mean(&[it, &[44.0]].concat())),
    };
    assert_eq!(learnt(sites, "Site 5,Mittel", with_code).unwrap(), format!("{sites},Site 5"));
    let two = "cd Site 1,cd Site 2,cd Site 3,thk Site 1,thk Site 2,thk Site 3";
    assert_eq!(learnt(two, "Dicke", |_, it| format!("{:.4}", mean(&it[3..]))).unwrap(), two);

    let both = |_, it: &[f64]| {
        let [low, high] = [f64::min, f64::max].map(|pick| it.iter().copied().fold(f64::NAN, pick));
        format!("{:.4},{:.4}", mean(it), high - low)
    };
    assert_eq!(learnt("T,C,B,L,R", "Mittel,Spanne", both).unwrap(), "T,C,B,L,R");
    assert_eq!(learnt("N,C,S,W,E", "Slot", |w, _| (w % 25).to_string()).unwrap(), "N,C,S,W,E");
}
