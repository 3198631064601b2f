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
    let mut spec = json!({"site": ["r", "theta"]});
    assert_says(read(spec.clone(), &[polar("", 360.0)]), "`layout.response.polar`");
    spec["layout"] = json!({"response": {"sites_as_given": true}});
    assert_eq!(read(spec, &[polar("", 360.0)]).unwrap().layout.coordinates[&0][[0, 1]], 45.0);
}

fn placed(spec: Value, place: impl Fn(usize, usize) -> [f64; 2]) -> Result<Dataset, Invalid> {
    let row = |w, s, _| format!("W{w},{},{},{}\n", place(w, s)[0], place(w, s)[1], cd(w, s));
    read(spec, &[y(HEADER.to_owned() + &each_reading(row))])
}

#[test]
fn a_moved_origin_or_another_unit_is_refused() {
    let moves: [&dyn Fn([f64; 2]) -> [f64; 2]; 4] = [
        &|[x, y]| [x + 900.0, y],
        &|[x, y]| [x + 13.0, y],
        &|[x, y]| [x + 50.0, y + 50.0],
        &|at| at.map(|x| 1e3 * x),
    ];
    for (moved, wafers) in moves.into_iter().flat_map(|moved| [(moved, 4..=6), (moved, 4..=4)]) {
        let place = |w, s| if wafers.contains(&w) { moved(SITES[s]) } else { SITES[s] };
        assert_says(placed(json!({}), place), "line 14: begins a sample whose sites are displaced");
        let data = placed(layout("response", json!({"sites_as_given": true})), place).unwrap();
        assert_eq!(data.response.count(), 24);
    }
    let two_gauges = |w: usize, s: usize| SITES[s].map(|x| x + 150.0 * (w % 2) as f64);
    assert_says(placed(json!({}), two_gauges), "`layout.response.sites_as_given`");
}

#[test]
fn plans_that_take_turns_are_no_moved_origin() {
    let other_plan = [[-20.0, 30.0], [-30.0, -10.0], [20.0, 10.0], [-10.0, -40.0]];
    assert_warns(&placed(json!({}), |w, s| [SITES, other_plan][w % 2][s]).unwrap(), "");
    for shift in [25.0, 100.0] {
        let square = |w: usize, s: usize| {
            [50.0 * (s % 2) as f64 + shift * (w % 2) as f64, 50.0 * (s / 2) as f64]
        };
        assert_eq!(placed(json!({}), square).unwrap().response.shape(), [8, 1]);
    }
}

#[test]
fn jitter_beyond_the_tolerance_is_refused() {
    assert_says(read(json!({}), &[shaken(0.8)]), "set `layout.response.site_tolerance`");
}

#[test]
fn a_number_beside_the_position_is_no_coordinate() {
    let numbered = |number: &dyn Fn(usize, usize) -> usize| {
        let rows = each_reading(|w, s, at| format!("W{w},{},{at},{}\n", number(w, s), cd(w, s)));
        read(json!({"site": ["Pkt", "X", "Y"]}), &[y("wafer,Pkt,X,Y,cd\n".to_owned() + &rows)])
    };
    assert_clean(numbered(&|_, s| s + 1), "only numbers the sites");
    assert_says(numbered(&|w, s| (s + w) % 4), "leave it out of `site`");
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

#[test]
fn sound_sampling_plans_are_not_refused() {
    let sheet = "wafer,dose\n".to_owned()
        + &(0..24).map(|w| format!("W{w},{}\n", dose(w))).collect::<String>();
    let grid = |site: usize| format!("{},{}", site % 10 * 20, site / 10 * 20);
    let mixed = |w: usize, site: usize| {
        ((w * 100 + site) as u64)
            .wrapping_mul(0x9e37_79b9_7f4a_7c15)
            .rotate_left(23)
            .wrapping_mul(0x9e37_79b9_7f4a_7c15)
            >> 40
    };
    let accepts = |site: Value, cells: &dyn Fn(usize, usize) -> Option<String>| {
        let rows = (0..24).flat_map(|w| {
            (0..100).filter_map(move |s| Some(format!("W{w},{},{}\n", cells(w, s)?, cd(w, s))))
        });
        let data = read(
            json!({"site": site}),
            &[y(HEADER.to_owned() + &rows.collect::<String>()), x(&*sheet)],
        );
        assert_eq!(data.unwrap().response.samples(), 24);
    };
    for plans in [2, 3, 4, 5, 10] {
        accepts(json!(["X", "Y"]), &|w, s| (s % plans == w % plans).then(|| grid(s)));
        accepts(json!(["X", "Y"]), &|w, s| (s * plans / 100 == w % plans).then(|| grid(s)));
        accepts(json!(["X", "Y"]), &|w, s| {
            (mixed(w, s) % (2 * plans as u64) == 0 || s == w).then(|| grid(s))
        });
    }
    // One wafer has only a corner; curves have windows that slide; and curves are read at any times.
    accepts(json!(["X", "Y"]), &|w, s| (w != 5 || [0, 1, 10, 11].contains(&s)).then(|| grid(s)));
    accepts(json!(["X"]), &|w, s| Some(format!("{},0", s + 10 * (w / 12))));
    accepts(json!(["X"]), &|w, s| (s < 12).then(|| format!("{},0", mixed(w, s))));
}
