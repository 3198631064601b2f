//! Sites that jitter, are polar, have moved, or lie within shots.

use ndarray::arr2;
use serde_json::json;

use super::*;
use crate::tests::assert_says;

/// Each site is off by as much one way as the other, over all wafers.
pub(super) fn shaken(size: f64) -> File {
    let off = |w: usize, s: usize| size * (w as f64 - 3.5) / 2.5 * [1.0, -1.0][s % 2];
    y(HEADER.to_owned()
        + &each_reading(|w, s, _| {
            format!("W{w},{},{},{}\n", SITES[s][0] + off(w, s), SITES[s][1] - off(w, s), cd(w, s))
        }))
}

pub(super) fn polar(unit: &str, turn: f64) -> File {
    let place = |w: usize, s: usize| {
        [(50, 0.5), (50, [0.75, -0.25][w % 2]), (0, w as f64 / 8.0), (50, 0.25)][s]
    };
    y(format!("wafer,r,theta{unit},cd\n")
        + &each_reading(|w, s, _| {
            format!("W{w},{},{},{}\n", place(w, s).0, place(w, s).1 * turn, cd(w, s))
        }))
}

#[track_caller]
fn assert_placed(data: &Dataset) {
    let (found, dense) = (&data.layout.coordinates[&0], data.response.to_dense(0.0));
    assert_eq!(found.nrows(), SITES.len());
    for (site, [x, y]) in SITES.into_iter().enumerate() {
        let at =
            found.rows().into_iter().position(|at| (at[0] - x).hypot(at[1] - y) < 1e-9).unwrap();
        assert_eq!(dense[(2, at)], cd(3, site));
    }
}

#[test]
fn positions_that_jitter_are_one_site_at_their_mean_in_the_clean_order() {
    for (size, settings) in [(0.003, json!({})), (2.0, json!({"site_tolerance": 5}))] {
        let data = read(layout("response", settings), &[shaken(size)]).unwrap();
        assert_placed(&data);
        assert_eq!(data.layout.labels.sites, read(json!({}), &[]).unwrap().layout.labels.sites);
        assert_warns(&data, "24 positions, which were taken for 4 sites");
    }
    assert_eq!(
        read(layout("response", json!({"site_tolerance": 0})), &[shaken(0.003)])
            .unwrap()
            .response
            .shape(),
        [24, 1]
    );
    assert_says(
        read(layout("response", json!({"site_tolerance": 1.5})), &[shaken(2.0)]),
        "chain of positions",
    );
}

#[test]
fn polar_sites_get_their_x_and_y() {
    for (unit, turn) in [("", 360.0), (" (rad)", std::f64::consts::TAU)] {
        for site in [["r", "theta"], ["theta", "r"]] {
            assert_placed(
                &read(
                    json!({"site": site, "layout": {"response": {"polar": true}}}),
                    &[polar(unit, turn)],
                )
                .unwrap(),
            );
        }
    }
    assert_warns(
        &read(json!({"site": ["r", "theta"]}), &[polar("", 360.0)]).unwrap(),
        "`layout.response.polar`",
    );
}

#[test]
fn a_moved_origin_is_pointed_out_and_plans_that_take_turns_are_not() {
    let with = |place: &dyn Fn(usize, usize) -> [f64; 2]| {
        let row = |w, s, _| format!("W{w},{},{},{}\n", place(w, s)[0], place(w, s)[1], cd(w, s));
        read(json!({}), &[y(HEADER.to_owned() + &each_reading(row))]).unwrap()
    };
    for shift in [900.0, 13.0] {
        assert_warns(
            &with(&|w, s| [SITES[s][0] + if w > 3 { shift } else { 0.0 }, SITES[s][1]]),
            "give the `site` columns one origin",
        );
    }
    let other_plan = [[-20.0, 30.0], [-30.0, -10.0], [20.0, 10.0], [-10.0, -40.0]];
    assert_warns(&with(&|w, s| [SITES, other_plan][w % 2][s]), "");
}

#[test]
fn dies_within_shots_end_as_positions_and_fields() {
    let with = |names: [&str; 4], cells: [&str; 4]| {
        let text = format!("wafer,{},cd\n", names.join(","))
            + &each_reading(|w, s, _| format!("W{w},{},{}\n", cells[s], cd(w, s)));
        let layout = read(json!({"site": names}), &[y(text)]).unwrap().layout;
        (layout.coordinates[&0].clone(), layout.fields[&0].clone())
    };
    let counted = with(
        ["shot col", "shot row", "die col", "die row"],
        ["1,0,0,0", "1,0,1,0", "2,0,0,0", "2,0,1,0"],
    );
    assert_eq!(
        counted,
        (
            arr2(&[[2.0, 0.0], [3.0, 0.0], [4.0, 0.0], [5.0, 0.0]]),
            arr2(&[[2.5, 0.0], [2.5, 0.0], [4.5, 0.0], [4.5, 0.0]])
        )
    );
    let measured = with(
        ["DieX (um)", "DieY (um)", "FieldX (mm)", "FieldY (mm)"],
        ["-5000,0,0,33", "-5000,0,26,33", "5000,0,0,33", "5000,0,26,33"],
    );
    assert_eq!(
        measured,
        (
            arr2(&[[-5.0, 33.0], [21.0, 33.0], [5.0, 33.0], [31.0, 33.0]]),
            arr2(&[[0.0, 33.0], [26.0, 33.0], [0.0, 33.0], [26.0, 33.0]])
        )
    );
    let absolute =
        with(["shot_x", "shot_y", "x", "y"], ["0,0,-5,1", "0,0,5,1", "1,0,21,1", "1,0,31,1"]);
    assert_eq!(
        absolute,
        (
            arr2(&[[-5.0, 1.0], [5.0, 1.0], [21.0, 1.0], [31.0, 1.0]]),
            arr2(&[[0.0, 1.0], [0.0, 1.0], [26.0, 1.0], [26.0, 1.0]])
        )
    );
}
