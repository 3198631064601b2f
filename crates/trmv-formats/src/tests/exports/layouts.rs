//! What needs a setting, and without it is refused by that setting's name.

use serde_json::json;
use trmv_core::Time;

use super::packed::zipped;
use super::*;
use crate::tests::assert_says;

fn wafer(wafer: usize) -> String {
    "X (mm),Y (mm),cd (nm)\n".to_owned()
        + &rows_of(wafer, |w, s, at| format!("{at},{}\n", cd(w, s)))
}

pub(super) fn files() -> Vec<File> {
    (1..=WAFERS).map(|w| ("response", format!("week 9/W{w}.csv"), wafer(w).into_bytes())).collect()
}

pub(super) fn blocks() -> String {
    each_wafer(|w| format!("Tool,S{}\nWafer: W{w}\n{}\n", w % 2, wafer(w)))
}

pub(super) fn turned() -> String {
    let row = |name: &str, cell: &dyn Fn(usize) -> String| {
        format!("{name}{}\n", each_wafer(|w| format!(",{}", cell(w))))
    };
    row("wafer", &|w| format!("W{w}"))
        + &row("dose (mJ)", &|w| dose(w).to_string())
        + &row("focus (nm)", &|w| focus(w).to_string())
}

pub(super) fn wafers_in_columns() -> String {
    let row = |_, s, at| format!("{at}{},9\n", each_wafer(|w| format!(",{}", cd(w, s))));
    format!("X,Y{},Mean\n{}", each_wafer(|w| format!(",W{w}")), rows_of(0, row))
}

pub(super) fn listed() -> String {
    "wafer,Parameter,value,by\n".to_owned()
        + &each_wafer(|w| format!("W{w},dose (mJ),{},7\nW{w},focus (nm),{},8\n", dose(w), focus(w)))
}

pub(super) fn stages() -> String {
    "wafer,X,Y,stage,value\n".to_owned()
        + &each_reading(|w, s, at| {
            format!("W{w},{at},pre,{}\nW{w},{at},cd,{}\n", cd(w, s) + 20.0, cd(w, s))
        })
}

/// Each channel is linear in the share of the span, and the rows come backwards.
pub(super) fn trace(steps: impl Fn(usize) -> usize) -> String {
    let row = |w: usize, k: usize| {
        format!("W{w},{},{},{}\n", 5 + 2 * k, dose(w) + k as f64 / (steps(w) - 1) as f64, focus(w))
    };
    "wafer,t,power (W),heat\n".to_owned()
        + &each_wafer(|w| (0..steps(w)).rev().map(|k| row(w, k)).collect())
}

#[test]
fn a_sample_may_have_a_file_of_its_own() {
    let (by_file, mut files) = (layout("response", json!({"sample_from": "file"})), files());
    assert_clean(read(by_file.clone(), &files), "");
    assert_says(read(json!({}), &files), "`layout.response.sample_from`");
    let hidden = [("__MACOSX/._W1.csv", &b"\0\x05"[..]), (".DS_Store", b"\0"), ("week 9/", b"")];
    assert_clean(
        read(
            by_file.clone(),
            &[y(zipped(files.iter().map(|(_, name, bytes)| (&**name, &**bytes)).chain(hidden)))],
        ),
        "",
    );
    files[1].2 = ("cd (um),Y,X\n".to_owned()
        + &rows_of(2, |w, s, _| format!("{},{},{}\n", cd(w, s) / 1e3, SITES[s][1], SITES[s][0])))
        .into();
    assert_clean(read(by_file.clone(), &files), "W2.csv, line 1: has other units");
    files[2].2 = wafer(3).replace("45.75", "bad").into();
    assert_says(read(by_file.clone(), &files), "week 9/W3.csv, line 2, column \"cd (nm)\"");
    files[2].2 = wafer(3).replace("cd", "depth").into();
    assert_says(read(by_file, &files), "W3.csv, line 1: expected the column \"cd (nm)\"");
}

#[test]
fn a_files_name_holds_several_keys_between_underscores() {
    let spec = json!({"sample": ["lot", "wafer"], "layout": {"response": {"sample_from": "file"}}});
    let sheet = x(settings().replace("wafer", "lot,wafer").replace("\nW", "\nL7.1,W"));
    let named = |form: &str| {
        Vec::from_iter(
            (1..=WAFERS)
                .map(|w| ("response", format!("{form}{w}.csv"), wafer(w).into_bytes()))
                .chain([sheet.clone()]),
        )
    };
    assert_clean(read(spec.clone(), &named("L7.1_W")), "");
    assert_says(
        read(spec, &named("L7_1_W")),
        "expected a name with \"lot\", \"wafer\" parted by `_`",
    );
}

#[test]
fn a_sample_may_have_a_block_under_its_title() {
    let mut spec = layout("response", json!({"sample_from": "title"}));
    for text in [
        blocks(),
        blocks().replace(": ", ","),
        blocks().replace("Tool,", "Tool: ").replace(',', " "),
    ] {
        assert_clean(
            read(spec.clone(), &[y(&*text)]),
            if text.contains(',') { "" } else { "spaces" },
        );
    }
    assert_says(
        read(spec.clone(), &[y(blocks().replace("Wafer: W3\n", ""))]),
        "expected a line such as \"wafer: …\"",
    );
    assert_says(
        read(json!({}), &[y(each_wafer(|w| format!("Wafer: W{w}\n{}", wafer(w))))]),
        "`layout.response.sample_from`",
    );
    spec["context"] = json!(["tool"]);
    assert_eq!(
        json!(read(spec, &[y(blocks())]).unwrap().inputs.covariates.context["tool"]),
        json!(["S1", "S0", "S1", "S0", "S1", "S0"])
    );
}

#[test]
fn a_file_with_no_header_is_given_one() {
    let bare = [y(format!("Report\n{}", &readings()[HEADER.len()..]))];
    assert_clean(read(layout("response", json!({"header": ["wafer", "X", "Y", "cd"]})), &bare), "");
    assert_says(read(json!({}), &bare), "`layout.response.header`");
}

#[test]
fn wafers_may_be_columns() {
    let swap = json!({"transposed": true});
    assert_clean(read(layout("x", swap.clone()), &[x(format!("Recipe log\n{}", turned()))]), "");
    assert_says(read(json!({}), &[x(turned())]), "`layout.x.transposed`");
    assert_says(
        read(layout("x", swap.clone()), &[x(turned().replace("32.5", "hot"))]),
        "line 2, column 3 (\"dose (mJ)\")",
    );
    assert_clean(read(layout("response", swap), &[y(wafers_in_columns())]), "statistics");
    assert_says(read(json!({}), &[y(wafers_in_columns())]), "`layout.response.transposed`");
}

#[test]
fn a_grid_of_dies_has_no_site_where_it_is_blank() {
    let grid = |w| {
        format!(
            "Wafer: W{w}\nY,-50,0\n-50,,{}\n0,{},{}\n50,.,{}\n",
            cd(w, 1),
            cd(w, 0),
            cd(w, 2),
            cd(w, 3)
        )
    };
    assert_clean(
        read(
            layout("response", json!({"transposed": true, "sample_from": "title"})),
            &[y(each_wafer(grid))],
        ),
        "",
    );
}

#[test]
fn labels_in_a_column_become_columns() {
    let by_name = layout("x", json!({"name": "parameter", "value": "value"}));
    assert_clean(read(by_name.clone(), &[x(listed() + "W1,dose (mJ),31.5,9\n")]), "");
    assert_says(
        read(by_name, &[x(listed() + "W1,dose (mJ),32,9\n")]),
        "line 14, column \"value\": expected one value of each label",
    );
    assert_says(read(json!({}), &[x(listed())]), "`layout.x.name`");
    assert_clean(
        read(layout("response", json!({"name": "stage", "value": "value"})), &[y(stages())]),
        "",
    );
    assert_says(
        read(json!({"values": ["value"]}), &[y(stages())]),
        "set `layout.response.name` to \"stage\"",
    );
}

#[test]
fn retests_are_combined_as_stated() {
    let retested = |offsets: [f64; 3]| {
        let row = |w, s, at: String| {
            (0..3).map(|run| format!("W{w},{at},{},{run}\n", cd(w, s) + offsets[run])).collect()
        };
        [y("wafer,X,Y,cd,run\n".to_owned() + &each_reading(row))]
    };
    assert_clean(read(json!({}), &retested([-0.125, 0.0, 0.125])), "each was averaged");
    for (rule, offsets) in [
        ("mean", [-9.0, 3.0, 6.0]),
        ("median", [9.0, -1.0, 0.0]),
        ("first", [0.0, 5.0, 9.0]),
        ("last", [9.0, 5.0, 0.0]),
    ] {
        assert_clean(
            read(layout("response", json!({"repeats": rule})), &retested(offsets)),
            "more than once",
        );
        assert_says(read(json!({}), &retested(offsets)), "`layout.response.repeats`");
    }
}

#[test]
fn traces_are_resampled_at_even_shares_of_their_spans() {
    let file = [x(trace(|w| [2, 3, 4, 5, 9, 30][w - 1]))];
    let data = read(layout("x", json!({"step": "t"})), &file).unwrap();
    let expected = ndarray::Array::from_shape_fn((WAFERS, 5, 2), |(w, k, channel)| {
        [dose(w + 1) + k as f64 / 4.0, focus(w + 1)][channel]
    });
    assert!((&data.inputs.array("x").unwrap() - &expected).iter().all(|miss| miss.abs() < 1e-12));
    assert_says(read(json!({}), &file), "`layout.x.step`");
    for (start, end) in [("2026-03-01 23:59:59", "2026-03-02 00:00:03"), ("0:59:59", "1:00:03")] {
        let stamped = x(trace(|_| 2)
            .replace(",5,", &format!(",{start},"))
            .replace(",7,", &format!(",{end},")));
        assert_eq!(
            read(layout("x", json!({"step": "t"})), &[stamped]).unwrap().inputs.array("x").unwrap()
                [[0, 1, 0]],
            dose(1) + 1.0
        );
    }
}

#[test]
fn a_table_may_have_keys_of_its_own_or_one_row_for_a_lot() {
    let renamed = [x(settings().replace("wafer", "Substrate"))];
    assert_clean(read(layout("x", json!({"sample": ["Substrate"]})), &renamed), "");
    assert_says(read(json!({}), &renamed), "`layout.x.sample`");
    let with_lots = "lot,".to_owned()
        + HEADER
        + &each_reading(|w, s, at| format!("L{},W{w},{at},{}\n", w % 2, cd(w, s)));
    let spec = json!({"sample": ["lot", "wafer"], "context": ["tool"], "layout": {"x": {"sample": ["Batch"]}}});
    let data = read(spec, &[y(with_lots), x("Batch,dose,tool\nL0,30,A\nL1,31,B\n")]).unwrap();
    assert_eq!(
        data.inputs.array("x").unwrap().as_slice().unwrap(),
        [31.0, 30.0, 31.0, 30.0, 31.0, 30.0]
    );
    assert_eq!(
        json!(data.inputs.covariates.context["tool"]),
        json!(["B", "A", "B", "A", "B", "A"])
    );
}

#[test]
fn dates_that_fit_both_orders_need_theirs_stated() {
    let dated = [x(settings().replace('\n', ",02/01/1970\n").replacen("02/01/1970", "at", 1))];
    assert_says(read(json!({"time": "at"}), &dated), "`layout.x.day_first`");
    for (day_first, days) in [(true, 1.0), (false, 31.0)] {
        let data =
            read(json!({"time": "at", "layout": {"x": {"day_first": day_first}}}), &dated).unwrap();
        assert_eq!(data.inputs.covariates.time.unwrap()[0], Time::Unix(days * 86_400.0));
    }
}

#[test]
fn a_setting_that_cannot_apply_is_refused() {
    for (part, settings, words) in [
        (
            "setings",
            json!({"polar": false}),
            "layout.setings: expected `response` or the name of an input",
        ),
        ("x", json!({"name": "a"}), "layout.x.value"),
        ("x", json!({"polar": true}), "layout.x.polar"),
        ("x", json!({"sheet": "a"}), "expected a workbook"),
        ("response", json!({"step": "X"}), "layout.response.step"),
        ("response", json!({"site_tolerance": -1}), "a distance of 0 or more"),
        ("response", json!({"transpose": true}), "unknown field"),
    ] {
        assert_says(read(layout(part, settings), &[]), words);
    }
}
