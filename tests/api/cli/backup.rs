use std::process::Output;
use std::sync::Arc;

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
