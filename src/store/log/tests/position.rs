use trmv_core::Time;

use super::super::position::*;
use crate::store::log::Kind;

#[test]
fn entries_lie_in_order_of_time_then_kind_then_id() {
    let sample = |time: f64, id| Position::of(Some(time.into()), Kind::Observation, id);
    let positions = [
        Position::START,
        Position::of(None, Kind::Observation, "z"),
        sample(-2.0, "a"),
        sample(-1.5, "a"),
        Position::before(0.0.into()),
        Position::of(Some(0.0.into()), Kind::Event, "z"),
        sample(-0.0, "lot"),
        sample(0.0, "lot\0"),
        sample(0.0, "lot9/2"),
        sample(0.0, "lot9/10"),
        sample(0.0, "lot10/1"),
        Position::after(0.0.into()),
        sample(1e-300, "a"),
        Position::end(),
    ];
    assert!(positions.is_sorted_by(|a, b| a < b));
}

#[test]
fn a_position_keeps_its_time_and_survives_as_a_cursor() {
    for time in [None, Some(Time::Number(-3.25)), Some(Time::Unix(1.7e9))] {
        let position = Position::of(time, Kind::Observation, "a long enough id");
        assert_eq!(position.time(), time);
        assert_eq!(Position::from_cursor(&position.to_cursor()), Some(position));
    }
    assert_eq!(["0", "zz", "0é0"].map(Position::from_cursor), [None, None, None]);
}
