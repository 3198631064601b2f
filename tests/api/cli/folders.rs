//! A folder that is named in place of a table.

use std::collections::BTreeMap;
use std::path::Path;

use super::client::run;
use crate::support::TestApp;

fn write(path: &Path, text: &str) {
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    std::fs::write(path, text).unwrap();
}

/// The example's settings, with a folder for each lot in place of that column.
fn write_by_lot(folder: &Path) {
    let text = include_str!("../../../examples/settings.csv");
    let mut lines = text.lines().map(|line| line.split_once(',').unwrap());
    let (header, mut lots) = (lines.next().unwrap().1, BTreeMap::new());
    for (lot, row) in lines {
        lots.entry(lot).or_insert_with(|| vec![header]).push(row);
    }
    for (lot, rows) in lots {
        write(&folder.join(format!("lot={lot}/part-0.csv")), &rows.join("\n"));
    }
}

#[test]
fn a_partitioned_folder_is_one_table_and_other_folders_in_it_are_not_read() {
    let (app, folder) = (TestApp::start(), tempfile::tempdir().unwrap());
    write_by_lot(folder.path());
    write(&folder.path().join("_SUCCESS"), "");
    write(&folder.path().join("old/part-0.csv"), "not,these\n1,2\n");
    let train = |settings: &str| {
        let columns = "--sample lot,wafer --site X,Y --values dx,dy";
        run(
            &app.url,
            &format!("train m --response overlay.csv --input settings={settings} {columns}"),
        )
    };
    let [from_file, from_folder] =
        ["settings.csv", folder.path().to_str().unwrap()].map(|settings| {
            let (succeeded, _, errors) = train(settings);
            assert!(succeeded, "{errors}");
            run(&app.url, "predict m next_lot.csv").1
        });
    assert!(from_file.lines().count() > 1 && from_file == from_folder);

    write(&folder.path().join("_delta_log/0.json"), "{}");
    assert!(train(folder.path().to_str().unwrap()).2.contains("Delta Lake"));
}
