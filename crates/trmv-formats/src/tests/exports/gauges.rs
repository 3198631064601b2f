//! What gauges and databases put beside the readings: statistics, units, dates and lines of names.

use serde_json::json;
use trmv_core::Time;

use super::later::{taken, train};
use super::proposals::propose;
use super::*;
use crate::tests::assert_says;

/// A wide table of the four sites, and further columns that are made from a wafer's readings.
fn wide(header: &str, more: impl Fn(usize, [f64; 4]) -> String) -> File {
    let row = |w: usize| {
        let readings = [cd(w, 0), cd(w, 1) + 0.37, cd(w, 2) - 0.21 * (w % 3) as f64, cd(w, 3)];
        format!("W{w},{},{}\n", readings.map(|it| format!("{it:.2}")).join(","), more(w, readings))
    };
    y(format!("wafer,{header}\n{}", each_wafer(row)))
}

fn mean(_: usize, readings: [f64; 4]) -> String {
    format!("{:.2}", readings.iter().sum::<f64>() / 4.0)
}

fn values_of(values: Value, file: File) -> Result<Vec<String>, Invalid> {
    read(json!({"site": [], "values": values}), &[file]).map(|data| data.layout.labels.values)
}

#[test]
fn statistics_beside_the_sites_are_known_by_name_or_by_their_numbers() {
    let sites = ["cd 1", "cd 2", "cd 3", "cd 4"];
    let beside = |name: &str, more: &dyn Fn(usize, [f64; 4]) -> String| {
        wide(&format!("{},{name}", sites.join(",")), more)
    };
    for file in [
        beside("Mittelwert", &mean),
        beside("Spanne", &|_, it| format!("{:.2}", it[3] - it[0])),
        beside("cd sigma,Slot No", &|w, _| format!("0.{w},{}", 7 * w % 5)),
        beside("Wfr", &|w, _| w.to_string()),
    ] {
        assert_ne!(propose(std::slice::from_ref(&file)).unwrap()["columns"]["ignore"], json!([]));
        assert_eq!(values_of(json!([]), file).unwrap(), sites);
    }
    assert_eq!(values_of(json!(["cd*"]), beside("cd avg", &mean)).unwrap(), sites);
    assert_eq!(values_of(json!(["cd*", "cd avg"]), beside("cd avg", &mean)).unwrap().len(), 5);
    let squares = |w: usize, _| format!("{}", w * w);
    assert_says(values_of(json!([]), beside("wafer bow", &squares)), "in `values`");
    assert_eq!(values_of(json!([]), beside("cd centre", &squares)).unwrap().len(), 5);

    let named = ["top", "left", "right", "flat"];
    assert_eq!(values_of(json!([]), wide("top,left,right,flat,Mean", mean)).unwrap(), named);
    assert_says(
        values_of(json!([]), wide("top,left,right,flat,平均", mean)),
        "name it in `values`",
    );
    assert_eq!(
        values_of(json!([]), wide("top,left,right,flat,range", |w, _| format!("{}", w * w)))
            .unwrap()
            .len(),
        5
    );
}

#[test]
fn the_mean_of_the_readings_is_no_feature_of_the_same_table() {
    let both =
        wide("cd 1,cd 2,cd 3,cd 4,mean,dose", |w, it| format!("{},{}", mean(w, it), dose(w)));
    let data = read(json!({"site": [], "values": ["cd *"]}), &[x(&*both.2), both]).unwrap();
    assert_eq!(data.features["x"], ["dose"]);
}

/// The settings as rows, with the later wafers' focus in microns.
fn listed(header: &str, row: impl Fn(&str, f64, &str) -> String) -> File {
    let focus =
        |w| if w > 3 { row("focus", focus(w) / 1e3, "µm") } else { row("focus", focus(w), "nm") };
    x(format!(
        "{header}\n{}",
        each_wafer(|w| format!("W{w},{}\nW{w},{}\n", row("dose", dose(w), "mJ"), focus(w)))
    ))
}

#[test]
fn a_column_of_units_beside_labels_converts_each_row() {
    let spec = layout("x", json!({"name": "name", "value": "value"}));
    let beside = |unit: &str| {
        listed(&format!("wafer,name,value,{unit}"), |name, value, unit| {
            format!("{name},{value},{unit}")
        })
    };
    let in_labels =
        listed("wafer,name,value", |name, value, unit| format!("{name} ({unit}),{value}"));
    let model = train(spec.clone(), &[beside("unit")]);
    for file in [beside("UOM"), beside("単位"), in_labels] {
        let data = read(spec.clone(), std::slice::from_ref(&file)).unwrap();
        assert_eq!(data.features["x"], ["dose (mJ)", "focus (nm)"]);
        assert_eq!(numbers(&data), numbers(&read(json!({}), &[]).unwrap()));
        assert_eq!(taken(&model, &[file]), taken(&model, &[]));
    }
    assert_eq!(propose(&[beside("unit")]).unwrap()["layout"], spec["layout"]);
    assert_says(read(json!({}), &[beside("unit")]), "`layout.x.name`");
    let with = |unit: &str| x(String::from_utf8(beside("unit").2).unwrap().replacen("µm", unit, 1));
    assert_says(
        read(spec.clone(), &[with("V")]),
        "line 9, column \"unit\": expected \"focus\" in \"nm\"",
    );
    assert_says(read(spec.clone(), &[with("")]), "expected a unit");
    let chucks = listed("wafer,name,value,chuck", |name, value, unit| {
        format!("{name} ({unit}),{value},{}", if value > 32.0 { "A" } else { "C" })
    });
    assert_clean(read(spec, &[chucks]), "");
}

#[test]
fn a_column_of_units_beside_readings_converts_them_if_it_is_clear_whose_they_are() {
    let cells = |w, s| if w > 3 { (cd(w, s) * 10.0, "Å") } else { (cd(w, s), "nm") };
    let long = |header: &str, row: &dyn Fn(f64, &str) -> String| {
        [y(format!("wafer,X,Y,{header}\n")
            + &each_reading(|w, s, at| {
                format!("W{w},{at},{}\n", row(cells(w, s).0, cells(w, s).1))
            }))]
    };
    assert_clean(
        read(json!({}), &long("cd,unit", &|cd, unit| format!("{cd},{unit}"))),
        "has units in the column",
    );
    assert_clean(
        read(json!({}), &long("cd unit,fit,cd", &|cd, unit| format!("{unit},1,{cd}"))),
        "has units",
    );
    let unclear = long("unit,cd", &|cd, unit| format!("{unit},{cd}"));
    assert_says(read(json!({}), &unclear), "`layout.response.unit`");
    assert_clean(read(layout("response", json!({"unit": "unit"})), &unclear), "has units");
    let tools = "wafer,X,Y,cd,unit\n".to_owned()
        + &each_reading(|w, s, at| format!("W{w},{at},{},U{}\n", cd(w, s), w % 2));
    assert_clean(read(json!({}), &[y(tools)]), "");

    let model = train(json!({}), &[]);
    let sheet = "wafer,dose,Unit,focus,Unit\n".to_owned()
        + &each_wafer(|w| format!("W{w},{},J,{},um\n", dose(w) / 1e3, focus(w) / 1e3));
    assert_eq!(taken(&model, &[x(sheet)]), taken(&model, &[]));
}

/// A block for each wafer, below what `above` gives for it.
fn cassette(above: impl Fn(usize) -> String, names: &str) -> [File; 1] {
    let block = |w| {
        let rows = rows_of(w, |w, s, at| format!("{},{},0.9{s},{at}\n", s + 1, cd(w, s)));
        format!(
            "{}WAFER,W{w},,,\nRESULT TYPE,cd (nm),fit,,\nMEAN,45,0.9,,\nSite #,{names},X,Y\n{rows}",
            above(w)
        )
    };
    [y(each_wafer(block))]
}

fn times(data: Result<Dataset, Invalid>) -> Vec<f64> {
    data.unwrap().inputs.covariates.time.unwrap().into_iter().map(Time::value).collect()
}

#[test]
fn columns_of_one_name_go_by_the_line_of_names_above() {
    let mut spec = layout("response", json!({"sample_from": "title"}));
    assert_clean(read(spec.clone(), &cassette(|_| String::new(), "Value,Value")), "");
    (spec["values"], spec["site"]) = (json!(["fit", "cd"]), json!(["Site #"]));
    let data = read(spec, &cassette(|_| String::new(), "Value,Value")).unwrap();
    assert_eq!(data.response.all().values[..2], [0.9, cd(1, 0)]);

    let rows = each_reading(|w, s, at| format!("W{w},{at},1,{},2,3\n", cd(w, s)));
    let spanned = [y(format!(",,,cd (nm),,fit,\nwafer,X,Y,Sigma,Value,Sigma,Value\n{rows}"))];
    assert_clean(read(json!({"values": ["cd Value"]}), &spanned), "");
}

#[test]
fn what_is_written_above_all_of_a_cassettes_blocks_holds_for_each() {
    let mut spec = layout("response", json!({"sample_from": "title"}));
    spec["time"] = json!("DATE/TIME");
    let stamped = |wafers: &'static [usize]| {
        let stamp = move |w| {
            if wafers.contains(&w) {
                format!("DATE/TIME:,1970-01-01 0:0{w},,,\n")
            } else {
                String::new()
            }
        };
        read(spec.clone(), &cassette(stamp, "cd,fit"))
    };
    assert_eq!(times(stamped(&[1])), [60.0; 6]);
    assert_eq!(times(stamped(&[1, 4])), [60.0, 60.0, 60.0, 240.0, 240.0, 240.0]);
    assert_says(stamped(&[1, 2, 3, 5, 6]), "expected a time, got a blank");
}

#[test]
fn the_date_and_the_time_of_day_may_be_two_columns() {
    let sheet = |cells: &dyn Fn(usize) -> String| {
        [x("wafer,day,clock,dose (mJ),focus (nm)\n".to_owned()
            + &each_wafer(|w| format!("W{w},{},{},{}\n", cells(w), dose(w), focus(w))))]
    };
    let spec = json!({"time": ["day", "clock"]});
    let expected = Vec::from_iter((1..=WAFERS).map(|w| 86_400.0 * (w - 1) as f64 + 54_000.0));
    let spellings: [&dyn Fn(usize) -> String; 5] = [
        &|w| format!("0{w}.01.1970,15:00:00"),
        &|w| format!("{w} Jan 1970,4:00 PM +01:00"),
        &|w| format!("1970-01-0{w}T00:00:00,1899-12-31T15:00:00"),
        &|w| format!("1970-01-0{w},0.625"),
        &|w| format!("1970010{w},150000"),
    ];
    for cells in spellings {
        assert_eq!(
            read(spec.clone(), &sheet(cells)).unwrap().features["x"],
            ["dose (mJ)", "focus (nm)"]
        );
        assert_eq!(times(read(spec.clone(), &sheet(cells))), expected);
    }
    let files = sheet(spellings[0]);
    assert_eq!(propose(&files).unwrap()["columns"]["time"], spec["time"]);
    assert_says(read(json!({"time": ["clock", "day"]}), &files), "in the order of `columns.time`");
    assert_says(read(json!({"time": ["day", "clock", "dose"]}), &files), "at most two columns");
    assert_says(
        read(spec.clone(), &sheet(&|w| format!("1970-01-0{w},"))),
        "expected a time, got a blank",
    );

    let model = train(spec, &files);
    let one_column = |clock: &str| {
        let text =
            String::from_utf8(sheet(&|w| format!("1970-01-0{w}{clock}"))[0].2.clone()).unwrap();
        taken(&model, &[x(text.replace("clock,", ""))])
    };
    assert_eq!(one_column(" 15:00").unwrap(), taken(&model, &files).unwrap());
    assert_says(one_column(""), "expected the column \"clock\"");
}

#[test]
fn rows_whose_cells_have_moved_are_refused() {
    assert_says(
        read(json!({}), &[y(readings().replace("W2,0,-50,46", "W2,-50,46"))]),
        "line 7, column \"Y (mm)\": expected 4 cells, got 3",
    );
    assert_clean(read(json!({}), &[y(readings() + "W2,0,-50\n")]), "has fewer cells");
    assert_says(
        read(json!({}), &[y("W9,0,0,45.5\n".to_owned() + &readings())]),
        "line 1: is like the rows under the header",
    );
    assert_clean(
        read(json!({}), &[y("Target,0,0,45.5\n".to_owned() + &readings())]),
        "was left out",
    );
}

#[test]
fn the_row_numbers_of_pandas_are_not_taken_for_wafers_that_count_from_1() {
    let sheet = |first: usize| {
        x(",dose,focus\n".to_owned()
            + &each_wafer(|w| format!("{},{},{}\n", w - 1 + first, dose(w), focus(w))))
    };
    let numbered = y(readings().replace('W', ""));
    assert_says(read(json!({}), &[numbered.clone(), sheet(0)]), "only counts the rows from 0");
    assert_clean(read(json!({}), &[numbered, sheet(1)]), "unnamed first column");
}

#[test]
fn a_point_that_may_part_thousands_is_asked_about() {
    let sheet = |gap: &str, last: &str| {
        [x(format!("wafer{gap}dose\n")
            + &each_wafer(|w| format!("W{w}{gap}{}\n", if w == 6 { last } else { "1.234" })))]
    };
    let first = |data: Result<Dataset, Invalid>| data.unwrap().inputs.array("x").unwrap()[[0, 0]];
    assert_says(read(json!({}), &sheet(";", "1.301")), "set `decimal`");
    assert_says(read(json!({}), &sheet("\t", "987")), "set `decimal`");
    assert_says(read(json!({}), &sheet("\t", "1.301")), "set `decimal`");
    assert_eq!(first(read(json!({}), &sheet("\t", "1.3"))), 1.234);
    let comma = json!({"csv": {"decimal": ","}});
    let whole =
        y(HEADER.to_owned() + &each_reading(|w, s, at| format!("W{w},{at},{}\n", 4.0 * cd(w, s))));
    let files = [sheet(";", "1.301")[0].clone(), whole];
    assert_eq!(first(read(comma.clone(), &files)), 1234.0);
    assert_says(taken(&train(comma, &files), &files), "set `decimal`");
}

/// The clean readings with no units in the header, each times `scale` and followed by `cell`.
fn with_last_column(name: &str, scale: f64, cell: &str) -> [File; 1] {
    let rows = each_reading(|w, s, at| format!("W{w},{at},{},{cell}\n", cd(w, s) * scale));
    [y(format!("wafer,X,Y,cd,{name}\n{rows}"))]
}

#[test]
fn a_column_of_units_that_is_named_for_something_else_leaves_the_readings_alone() {
    let model = train(json!({}), &[]);
    let clean = taken(&model, &[]).unwrap();
    for name in ["XY Unit", "Coord Unit", "X/Y"] {
        let files = with_last_column(name, 1.0, "mm");
        assert_eq!(taken(&model, &files).unwrap(), clean);
        let tables = read(json!({}), &files).unwrap().layout.labels.tables;
        assert_eq!(Vec::from_iter(tables.parts["response"].units.keys()), ["X", "Y"]);
    }
    assert_says(taken(&model, &with_last_column("Stage Unit", 1.0, "mm")), "unclear whether");
    for name in ["Unit of Measure", "CD Units", "EU"] {
        assert_eq!(taken(&model, &with_last_column(name, 1e-3, "UM")).unwrap(), clean);
    }
    assert_eq!(taken(&model, &with_last_column("Shift", 1.0, "PM")).unwrap(), clean);
}

#[test]
fn letters_that_may_name_chambers_convert_nothing_unless_they_are_stated_to_be_units() {
    let sheet = |letters: [&str; 2]| {
        [x("wafer,heat,Unit\n".to_owned()
            + &each_wafer(|w| format!("W{w},212,{}\n", letters[w % 2])))]
    };
    for letters in [["C", "F"], ["A", "M"]] {
        assert_says(read(json!({}), &sheet(letters)), "may name chambers");
        assert_says(read(json!({}), &sheet(letters)), "`layout.x.unit`");
    }
    let stated = read(layout("x", json!({"unit": "Unit"})), &sheet(["F", "C"])).unwrap();
    assert!((stated.inputs.array("x").unwrap()[[1, 0]] - 100.0).abs() < 1e-9);
}

#[test]
fn a_duration_is_a_feature_in_seconds_and_a_time_of_day_is_none() {
    let sheet = |name: &str, cell: &dyn Fn(usize) -> String| {
        [x(format!("wafer,dose,{name}\n")
            + &each_wafer(|w| format!("W{w},{},{}\n", dose(w), cell(w))))]
    };
    let last = |spec: Value, files: &[File]| {
        let data = read(spec, files).unwrap();
        let names = &data.features["x"];
        (names[names.len() - 1].clone(), data.inputs.array("x").unwrap()[[0, names.len() - 1]])
    };
    let short = sheet("bake", &|w| format!("0:0{w}:30.13"));
    assert_eq!(last(json!({}), &short), ("bake (s)".into(), 90.13));
    assert_eq!(last(json!({}), &sheet("bake", &|w| format!("{w} days 00:00:01"))).1, 86_401.0);
    let hours = |w| format!("0{w}:30:00");
    assert_eq!(last(json!({}), &sheet("bake (min)", &hours)), ("bake (min)".into(), 90.0));
    assert_eq!(last(json!({}), &sheet("when", &hours)).0, "dose");
    assert_eq!(last(json!({"features": {"x": ["bake"]}}), &sheet("bake", &hours)).1, 5400.0);

    let (model, numbers) =
        (train(json!({}), &short), sheet("bake", &|w| format!("{}.13", 60 * w + 30)));
    assert_eq!(taken(&model, &short).unwrap(), taken(&model, &numbers).unwrap());
    assert_says(taken(&train(json!({}), &numbers), &short), "expected a number");
}

#[test]
fn times_of_day_in_digits_are_read_as_their_column_proves() {
    let clocks = |cells: [&str; 2]| {
        let rows = each_wafer(|w| format!("W{w},19700101,{},{}\n", cells[(w - 1) % 2], dose(w)));
        read(json!({"time": ["day", "clock"]}), &[x("wafer,day,clock,dose\n".to_owned() + &rows)])
    };
    assert_eq!(times(clocks(["4300", "10000"]))[..2], [2580.0, 3600.0]);
    assert_eq!(times(clocks(["0905", "1000"]))[..2], [32_700.0, 36_000.0]);
    assert_says(clocks(["905", "1000"]), "column \"clock\": expected a time of day");
}
