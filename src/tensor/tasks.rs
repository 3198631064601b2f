//! Runs a few large tasks on the threads of the current rayon pool.
//!
//! A parallel iterator compiles rayon's scheduler anew for each closure. Here it is compiled once.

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
