//! A table in several parts, as a zip and as a form with a file's path for its name.

use super::super::proposals::propose;
use super::*;

type Folder = Vec<(String, Vec<u8>)>;

/// The folder as a zip, and as loose files.
fn both_ways(folder: &Folder) -> [Vec<File>; 2] {
    let zip = zipped(folder.iter().map(|(path, bytes)| (&**path, &bytes[..])));
    [
        vec![y(zip)],
        folder.iter().map(|(path, bytes)| ("response", path.clone(), bytes.clone())).collect(),
    ]
}

/// A Parquet file of each wafer's readings with no keys, at these paths.
fn by_wafer(path: impl Fn(usize) -> String) -> Folder {
    let column =
        |value: &dyn Fn(usize) -> f64| Values::Doubles((0..SITES.len()).map(value).collect());
    of_wafers(|w| {
        let columns = [
            ("double X", column(&|site| SITES[site][0])),
            ("double Y", column(&|site| SITES[site][1])),
            ("double cd", column(&|site| cd(w, site))),
        ];
        (path(w), parquet_of(&columns, WriterProperties::builder()))
    })
}

#[test]
fn sparks_parts_are_one_table_whatever_lies_beside_them() {
    let rows = |w| rows_of(w, |w, s, at| format!("W{w},{at},{}\n", cd(w, s)));
    let mut folder: Folder = vec![
        ("_SUCCESS".into(), vec![]),
        ("._SUCCESS.crc".into(), b"crc\0\0\0\x02\0".into()),
        ("_committed_7".into(), b"{}".into()),
        ("part-00000-c000.csv".into(), vec![]),
    ];
    folder.extend(of_wafers(|w| {
        (format!("part-0000{w}-c000.csv"), (HEADER.to_owned() + &rows(w)).into())
    }));
    for files in both_ways(&folder) {
        assert_clean(read(json!({}), &files), "");
    }
}

#[test]
fn a_folder_gives_its_column_to_the_rows_under_it() {
    let folder = by_wafer(|w| format!("out/tool=A%2F{}/wafer=W{w}/000000_0", w / 4));
    for files in both_ways(&folder) {
        assert_clean(read(json!({}), &files), "");
        let data = read(json!({"context": ["tool"]}), &files).unwrap();
        let tools = of_wafers(|w| Some(format!("A/{}", w / 4)));
        assert_eq!(data.inputs.covariates.context["tool"], tools);
        let proposal = propose(&files).unwrap();
        assert_eq!(proposal["columns"]["sample"], json!(["wafer"]));
        assert_eq!(proposal["layout"]["response"]["sample_from"], Value::Null);
    }
}

#[test]
fn parts_that_are_paired_in_order_are_in_the_order_of_their_numbers() {
    let spec = json!({"sample": [], "site": [], "values": []});
    let row = |w| format!("{},{}\n", cd(w, 0), cd(w, 1));
    let whole = read(spec.clone(), &[y("a,b\n".to_owned() + &each_wafer(row))]).unwrap();
    let mut folder =
        of_wafers(|w| (format!("part.{}.csv", 3 * w), format!("a,b\n{}", row(w)).into()));
    folder.reverse();
    for files in both_ways(&folder) {
        assert_eq!(numbers(&read(spec.clone(), &files).unwrap()), numbers(&whole));
    }
}

#[test]
fn folders_that_do_not_make_one_table_are_refused_with_the_cause() {
    let hive = by_wafer(|w| format!("wafer=W{w}/part-0.parquet"));
    let logged = [hive.clone(), vec![("_delta_log/0.json".into(), b"{}".into())]].concat();
    let unknown = by_wafer(|_| "wafer=__HIVE_DEFAULT_PARTITION__/part-0.parquet".into());
    for (folder, spec, words) in [
        (by_wafer(|w| format!("W{w}/part-0.parquet")), json!({}), "parts in \"W1\" and in \"W2\""),
        (hive.clone(), json!({"sample": [], "site": []}), "expected `columns.sample`"),
        ([&hive[..], &unknown[..1]].concat(), json!({}), "expected a key, got \"null\""),
        (logged, json!({}), "Delta Lake"),
    ] {
        for files in both_ways(&folder) {
            assert_says(read(spec.clone(), &files), words);
        }
    }
    assert_says(
        read(json!({}), &[("response", "_SUCCESS".into(), vec![])]),
        "a folder with no rows",
    );
    let [zip, loose] = both_ways(&by_wafer(|w| format!("{}/wafer=W{w}/part-0", "a".repeat(300))));
    assert_clean(read(json!({}), &zip), "");
    assert_says(read(json!({}), &loose), "send the folder as a zip");
}
