//! The copy itself needs PostgreSQL: the store's tests and the proof `migrate` make it.

use crate::support::{Database, trmv};

#[test]
fn a_wrong_source_or_target_is_named_and_its_password_is_not() {
    let (missing, server) = (Database::sqlite(), "postgres://me:s3cret@127.0.0.1:1/trmv");
    for (from, to, words) in [
        (server, server, "--from: expected a SQLite file"),
        (&missing.url, &*missing.url, "--to: expected PostgreSQL"),
        (&missing.url, "mysql://me:s3cret@127.0.0.1/trmv", "--to: expected sqlite://"),
        (&missing.url, server, "cannot read sqlite://"),
    ] {
        let output = trmv().args(["migrate", "--from", from, "--to", to]).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(!output.status.success() && message.contains(words), "{message}");
        assert!(!message.contains("s3cret"));
    }
    assert_eq!(missing.folder.path().read_dir().unwrap().count(), 0);
}
