use trmv_core::Step;
use trmv_core::fit::{Monitor, Options, fit_monitored};

use super::progress::Progress;
use super::*;
use crate::store::Status;
use crate::store::tests::{Database, open, tiny_data};

#[tokio::test(flavor = "multi_thread")]
async fn a_panic_fails_its_own_job_alone() {
    let (database, shutdown) = (Database::fresh(), CancellationToken::new());
    let (store, patience) = (open(&database).await, Duration::from_secs(120));
    let settings =
        FitSettings { threads: 2, priority: Priority::Normal, time_limit: patience, attempts: 1 };
    let mut worker = Worker::new(store.clone(), settings, shutdown.clone());
    worker.fit = |data, options, monitor| {
        rayon::join(|| assert!(options.seed != 13, "unlucky"), || ());
        fit_monitored(data, options, monitor)
    };
    tokio::spawn(worker.run());
    let run = async |seed| {
        let mut options = Options::default();
        options.seed = seed;
        let new = prepare(
            Submission { model: "m".to_owned(), data: tiny_data(), options, hold_out: 0 },
            None,
        );
        let job = store.submit(&new.unwrap(), 10).await.unwrap();
        wait(&store, &job.id, patience, &shutdown).await.unwrap()
    };
    let failed = run(13).await;
    assert!(failed.has_data);
    assert_eq!(failed.error.unwrap(), "the fit stopped on an internal error: unlucky");
    assert_eq!(run(1).await.status, Status::Succeeded);
}

#[test]
fn a_long_history_is_thinned_but_keeps_its_ends() {
    let progress = Progress::default();
    for iteration in 1..=100_000 {
        let mut step = Step::default();
        step.iteration = iteration;
        progress.step(&step);
    }
    let kept: Vec<usize> = progress.history().iter().map(|step| step.iteration).collect();
    assert_eq!((kept[0], kept[kept.len() - 1]), (1, 100_000));
    assert!((64..=512).contains(&kept.len()) && kept.is_sorted());
}
