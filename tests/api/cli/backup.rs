use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Output};
use std::sync::Arc;

use rustix::process::{Signal, geteuid};

use crate::support::{Database, JOBS, TestApp, predict, small_job, trmv};

fn back_up(source: &Database, copy: &Database) -> Output {
    let file = copy.folder.path().join("trmv.db");
    trmv().args(["backup", "--database", &source.url]).arg(file).output().unwrap()
}

#[test]
fn a_backup_of_a_busy_service_predicts_the_same_and_finishes_its_jobs() {
    let app = TestApp::on(&Arc::new(Database::sqlite()), "serve", &[]);
    app.train(&small_job("m"));
    let jobs = [(); 4].map(|()| app.post(JOBS, &small_job("busy")).ok());
    let copy = Arc::new(Database::sqlite());
    assert!(back_up(&app.database, &copy).status.success());
    let restored = TestApp::on(&copy, "serve", &[]);
    assert_eq!(predict(&restored, "m", "").ok(), predict(&app, "m", "").ok());
    jobs.iter().for_each(|job| drop(restored.finish(job)));
    assert_eq!(restored.get("/api/v1/models/busy").ok()["latest"], 4);
}

#[test]
fn a_backup_neither_overwrites_a_file_nor_invents_a_database() {
    let (missing, copy) = (Database::sqlite(), Database::sqlite());
    let message = || String::from_utf8(back_up(&missing, &copy).stderr).unwrap();
    assert!(message().contains("cannot copy"));
    assert!(
        [&missing, &copy].iter().all(|empty| empty.folder.path().read_dir().unwrap().count() == 0)
    );
    std::fs::write(copy.folder.path().join("trmv.db"), "precious").unwrap();
    assert!(message().contains("never overwrites"));
}

#[test]
fn one_who_may_only_read_can_back_up_an_open_database_and_a_closed_one() {
    const NOBODY: u32 = 65534;
    let allow = |path: &Path, mode| std::fs::set_permissions(path, Permissions::from_mode(mode));
    // Another user may be unable to reach the binary where it was built.
    let tools = tempfile::tempdir().unwrap();
    allow(tools.path(), 0o755).unwrap();
    assert!(
        Command::new("cp").arg(trmv().get_program()).arg(tools.path()).status().unwrap().success()
    );
    for stop in [None, Some(Signal::TERM), Some(Signal::KILL)] {
        let mut app = TestApp::on(&Arc::new(Database::sqlite()), "serve", &[]);
        app.train(&small_job("m"));
        let (expected, copy) = (predict(&app, "m", "").ok(), Arc::new(Database::sqlite()));
        if let Some(signal) = stop {
            app.stop(signal);
        }
        let folder = app.database.folder.path();
        folder.read_dir().unwrap().for_each(|file| allow(&file.unwrap().path(), 0o444).unwrap());
        allow(folder, 0o555).and(allow(copy.folder.path(), 0o777)).unwrap();
        let mut backup = Command::new(tools.path().join("trmv"));
        backup
            .args(["backup", "--database", &app.database.url])
            .arg(copy.folder.path().join("trmv.db"));
        if geteuid().is_root() {
            backup.uid(NOBODY).gid(NOBODY);
        }
        let output = backup.output().unwrap();
        allow(folder, 0o755).unwrap();
        assert!(output.status.success(), "{stop:?}: {}", String::from_utf8_lossy(&output.stderr));
        assert_eq!(predict(&TestApp::on(&copy, "serve", &[]), "m", "").ok(), expected);
    }
}
