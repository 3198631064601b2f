use super::super::location::*;

#[test]
fn a_faulty_url_is_refused_without_its_secret() {
    for (url, words) in [
        ("postgres://me:12/s3cret@db/trmv", "percent-encode"),
        ("postgres://me:a#s3cret@db/trmv", "percent-encode"),
        ("postgres://me@db/trmv?sslpassword=s3cret", "got \"sslpassword\""),
        ("postgres://me:s3cret@db/trmv?sslrootcert=none.pem", "sslrootcert \"none.pem\""),
        ("mysql://me:s3cret@db/trmv", "expected sqlite://"),
    ] {
        let refusal = url.parse::<Location>().err().unwrap();
        assert!(refusal.contains(words) && !refusal.contains("s3cret"), "{refusal}");
    }
    let sound: Location = "postgres://me:s3%2Fcret@db:6/trmv?sslmode=require".parse().unwrap();
    assert_eq!(sound.to_string(), "postgres://db:6/trmv");
}
