use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use rayon::prelude::*;
use trmv_core::fit::{Monitor, Options, fit_monitored};
use trmv_core::model::Step;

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
    let mut worker = Worker::new(store.clone(), settings, Cpus::new(2), shutdown.clone());
    worker.fit = |data, options, monitor| {
        rayon::join(|| assert!(options.seed != 13, "unlucky"), || ());
        fit_monitored(data, options, monitor)
    };
    tokio::spawn(worker.run());
    let run = async |seed| {
        let mut options = Options::default();
        options.seed = seed;
        let new = prepare(Submission { model: "m".to_owned(), data: tiny_data(), options }, None);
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

/// A fit of short pieces that runs until it is stopped, and notes how many threads it has at once.
struct Crowd {
    progress: Arc<Progress>,
    widest: Arc<AtomicUsize>,
}

impl Crowd {
    fn start(cpus: &Arc<Cpus>) -> Self {
        let (progress, widest) = (Arc::<Progress>::default(), Arc::<AtomicUsize>::default());
        let (time_limit, noted) = (Duration::MAX, widest.clone());
        let settings =
            FitSettings { threads: 4, priority: Priority::Normal, time_limit, attempts: 1 };
        drop(threads::Threads::new(cpus.clone(), settings).run(progress.clone(), move |monitor| {
            while !monitor.cancelled() {
                let (now, most) = (AtomicUsize::new(0), AtomicUsize::new(0));
                (0..16).into_par_iter().with_max_len(1).for_each(|_| {
                    most.fetch_max(now.fetch_add(1, SeqCst) + 1, SeqCst);
                    std::thread::sleep(Duration::from_millis(10));
                    now.fetch_sub(1, SeqCst);
                });
                noted.store(most.into_inner(), SeqCst);
            }
            Ok(())
        }));
        Self { progress, widest }
    }
}

impl Drop for Crowd {
    fn drop(&mut self) {
        self.progress.stop();
    }
}

#[test]
fn fits_divide_the_cpus_among_them_as_they_come_and_go() {
    let (cpus, mut fits) = (Cpus::new(4), Vec::new());
    for widths in [&[4][..], &[2, 2], &[1; 4], &[1; 6], &[2, 2], &[4]] {
        fits.resize_with(widths.len(), || Crowd::start(&cpus));
        let has_settled = (0..6_000).any(|_| {
            std::thread::sleep(Duration::from_millis(10));
            fits.iter().map(|fit| fit.widest.load(SeqCst)).eq(widths.iter().copied())
        });
        assert!(has_settled, "never {widths:?}");
    }
}
