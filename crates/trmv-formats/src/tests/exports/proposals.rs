//! A proposal must be a `spec` with which training reads the files as they were meant.

use serde_json::{Value, json};

use super::layouts::{blocks, files, listed, stages, trace, turned, wafers_in_columns};
use super::packed::{sheet, workbook};
use super::sites::polar;
use super::*;
use crate::table::{Dialect, Preview};

pub(super) fn propose(files: &[File]) -> Result<Value, Invalid> {
    let clean = [y(readings()), x(settings())]
        .into_iter()
        .filter(|clean| files.iter().all(|file| file.0 != clean.0));
    let (files, budget) = (Vec::from_iter(files.iter().cloned().chain(clean)), Budget::unlimited());
    let mut proposal = json!(Preview::new(parts(&files, &budget)?, &Dialect::default(), &budget)?)
        ["proposal"]
        .take();
    assert!(
        proposal.as_object_mut().unwrap().remove("reasons").unwrap().as_array().unwrap().len() > 1
    );
    Ok(proposal)
}

#[test]
fn the_proposal_reads_each_layout_as_the_clean_files() {
    let book = workbook(
        &[("Settings", &sheet(&settings()), ""), ("Readings", &sheet(&readings()), "")],
        "",
    );
    let both = "wafer,Site No,X,Y,cd,dose,focus\n".to_owned()
        + &each_reading(|w, s, at| {
            format!("W{w},{s},{at},{},{},{}\n", cd(w, s), dose(w), focus(w))
        });
    let clean = numbers(&read(json!({}), &[]).unwrap());
    for files in [
        vec![],
        files(),
        vec![y(blocks())],
        vec![y(wafers_in_columns())],
        vec![x(turned())],
        vec![x(listed().replace(",by", "").replace(",7\n", "\n").replace(",8\n", "\n"))],
        vec![x(settings().replace("wafer", "Substrate"))],
        vec![x(&settings()["wafer".len()..])],
        vec![y(&*book), x(&*book)],
        vec![y(&*both), x(&*both)],
    ] {
        let proposal = propose(&files).unwrap();
        assert_eq!(
            read(proposal.clone(), &files).map(|data| numbers(&data)),
            Ok(clean.clone()),
            "{proposal}"
        );
    }
}

#[test]
fn stages_traces_and_polar_sites_are_proposed() {
    let proposal = propose(&[y(stages()), x(trace(|_| 4))]).unwrap();
    assert_eq!(
        proposal["layout"],
        json!({"response": {"name": "stage", "value": "value"}, "x": {"step": "t"}})
    );
    assert_eq!(proposal["columns"]["values"], json!(["pre", "cd"]));
    assert_eq!(
        propose(&[polar("", 360.0)]).unwrap()["layout"],
        json!({"response": {"polar": true}})
    );
}

#[test]
fn lots_times_and_chucks_are_proposed_and_a_row_number_is_no_feature() {
    let with_lots = "Lot ID,".to_owned()
        + HEADER
        + &each_reading(|w, s, at| format!("L{},{},{at},{}\n", w % 2, w / 2, cd(w, s)));
    let sheet = "#,Lot ID,wafer,start,Chuck,dose\n".to_owned()
        + &each_wafer(|w| format!("{w},L{},{},2026-03-0{w},{},{}\n", w % 2, w / 2, w % 3, dose(w)));
    let columns = json!({
        "sample": ["Lot ID", "wafer"], "site": ["X (mm)", "Y (mm)"], "values": ["cd (nm)"],
        "group": "Lot ID", "time": "start", "context": ["Chuck"], "field": [], "ignore": ["#"],
    });
    assert_eq!(propose(&[y(&*with_lots), x(sheet)]).unwrap()["columns"], columns);
    assert_eq!(
        propose(&[y(with_lots), x("Batch,dose\nL0,30\nL1,31\n")]).unwrap()["layout"],
        json!({"x": {"sample": ["Batch"]}})
    );
}

#[test]
fn keys_are_matched_by_their_cells_whatever_they_are_called() {
    let key = |w: usize| format!("{},{}", 7 + w % 2, w.div_ceil(2));
    let clean = numbers(&read(json!({}), &[]).unwrap());
    let long = |keys: &str| {
        y(format!("{keys},X,Y,cd\n")
            + &each_reading(|w, s, at| format!("{},{at},{}\n", key(w), cd(w, s))))
    };
    let sheet = |keys: &str| {
        x(format!("{keys},dose,focus\n")
            + &each_wafer(|w| format!("{},{},{}\n", key(w), dose(w), focus(w))))
    };
    for (ours, theirs) in [
        ("lot,wafer", "lot,Wfr"),
        ("lot,Wfr", "lot,wafer"),
        ("lot,Wfr", "lot,Wfr"),
        ("Los,Scheibe", "ロット,枚"),
    ] {
        let files = [long(ours), sheet(theirs)];
        let mut proposal = propose(&files).unwrap();
        proposal["columns"]["group"].take();
        assert_eq!(proposal["columns"]["sample"], json!(Vec::from_iter(ours.split(','))));
        assert_eq!(
            read(proposal.clone(), &files).map(|data| numbers(&data)),
            Ok(clean.clone()),
            "{proposal}"
        );
    }
    // The power has the wafers' numbers too, but not within each lot.
    let decoy = "lot,power,Wfr\n".to_owned()
        + &each_wafer(|w| {
            format!("{},{},{}\n", 7 + w % 2, [1, 2, 1, 3, 1, 2][w - 1], w.div_ceil(2))
        });
    assert_eq!(
        propose(&[long("lot,wafer"), x(decoy)]).unwrap()["layout"]["x"],
        json!({"sample": ["lot", "Wfr"]})
    );
}

#[test]
fn a_key_that_no_other_table_has_is_known_by_how_the_sites_repeat() {
    let both = "lot,Wfr,X,Y,cd,dose\n".to_owned()
        + &each_reading(|w, s, at| format!("L1,{w},{at},{},{}\n", cd(w, s), dose(w)));
    assert_eq!(
        propose(&[y(&*both), x(&*both)]).unwrap()["columns"]["sample"],
        json!(["lot", "Wfr"])
    );
}

#[test]
fn a_setting_with_the_numbers_of_the_lots_is_no_key() {
    let long = "lot,".to_owned()
        + HEADER
        + &each_reading(|w, s, at| format!("{},W{w},{at},{}\n", w.div_ceil(2), cd(w, s)));
    let sheet = "wafer,passes\n".to_owned() + &each_wafer(|w| format!("W{w},{}\n", 1 + w % 3));
    let proposal = propose(&[y(long), x(sheet)]).unwrap();
    assert_eq!(
        (&proposal["columns"]["sample"], &proposal["layout"]),
        (&json!(["wafer"]), &json!({}))
    );
}
