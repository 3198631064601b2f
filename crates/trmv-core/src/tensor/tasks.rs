//! Runs a few large tasks on the threads of the current rayon pool.
//!
//! A parallel iterator compiles rayon's scheduler anew for each closure. These functions pass trait
//! objects, so the scheduler is compiled once.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

/// The result of `run` for each of the `tasks`, in order.
pub(crate) fn map_tasks<I: Send, T: Send>(
    tasks: impl IntoIterator<Item = I>,
    run: impl Fn(I) -> T + Sync,
) -> Vec<T> {
    let (run, mut slots) = (&run, Vec::from_iter(tasks.into_iter().map(|task| (Some(task), None))));
    let mut jobs = Vec::from_iter(
        slots.iter_mut().map(|(task, result)| move || *result = task.take().map(run)),
    );
    run_all(&mut Vec::from_iter(jobs.iter_mut().map(|job| job as Job)));
    slots.into_iter().map(|(_, result)| result.expect("every job has run")).collect()
}

/// [`map_tasks`] for tasks that may fail. Once a task has failed, no later task begins. So the
/// error is always that of the earliest task that fails, on any number of threads.
pub(crate) fn try_map_tasks<I: Send, T: Send, E: Send>(
    tasks: impl IntoIterator<Item = I>,
    run: impl Fn(I) -> Result<T, E> + Sync,
) -> Result<Vec<T>, E> {
    let failed = AtomicUsize::new(usize::MAX);
    let results = map_tasks(tasks.into_iter().enumerate(), |(index, task)| {
        let note = |_: &E| _ = failed.fetch_min(index, Relaxed);
        (index < failed.load(Relaxed)).then(|| run(task).inspect_err(note))
    });
    results.into_iter().flatten().collect()
}

type Job<'a> = &'a mut (dyn FnMut() + Send);

fn run_all(jobs: &mut [Job]) {
    match jobs {
        [] => {}
        [only] => only(),
        _ => {
            let (first, second) = jobs.split_at_mut(jobs.len() / 2);
            rayon::join(|| run_all(first), || run_all(second));
        }
    }
}
