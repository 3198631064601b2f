use axum::http::{HeaderMap, header};

use super::accept::*;

#[test]
fn the_most_precise_range_gives_each_offer_its_quality() {
    let offers = [("application/json", "json"), ("text/csv", "csv"), ("application/zip", "zip")];
    for (accept, expected) in [
        ("", "json"),
        ("image/png", "json"),
        ("*/*", "json"),
        ("application/*", "json"),
        ("TEXT/*", "csv"),
        ("*/*, text/csv", "csv"),
        ("text/csv, application/json", "csv"),
        ("text/csv;Q=0.1, application/json;q=0.9", "json"),
        ("text/csv; charset=utf-8; q = 0.5, application/zip;q=0.4", "csv"),
        ("text/*, text/csv;q=0", "json"),
        ("application/json;q=0, application/*", "zip"),
        ("text/html, *; q=.2, */*; q=.2", "json"),
    ] {
        let headers = HeaderMap::from_iter([(header::ACCEPT, accept.parse().unwrap())]);
        assert_eq!(negotiate(&headers, &offers), expected, "{accept}");
    }
}
