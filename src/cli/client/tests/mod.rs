use serde_json::json;

#[test]
fn names_from_a_file_stay_text_in_a_shell() {
    let columns =
        json!({"values": ["$(id)", "cd, it's"], "group": null, "site": ["-x"], "ignore": []});
    let proposal =
        json!({"columns": columns, "layout": {"x": {"transposed": true}}, "reasons": []});
    let flags = r#"--site='-x' --values '$(id),"cd, it'\''s"' --layout x.transposed=true"#;
    assert!(super::proposal::describe(&proposal).unwrap().contains(flags));
}
