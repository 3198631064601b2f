//! What a running fit and its worker tell each other.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use trmv_core::{Monitor, Step};

/// The most steps that a job shows. Its version's report has them all.
const MAX_STEPS: usize = 512;

#[derive(Default)]
pub(super) struct Progress {
    history: Mutex<Vec<Step>>,
    stopped: AtomicBool,
}

impl Progress {
    pub fn history(&self) -> Vec<Step> {
        self.steps().clone()
    }

    pub fn stop(&self) {
        self.stopped.store(true, Ordering::Relaxed);
    }

    fn steps(&self) -> MutexGuard<'_, Vec<Step>> {
        self.history.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Monitor for Progress {
    fn step(&self, step: &Step) {
        // JSON has no way to write such an error, and the fit is about to fail.
        if !step.error.is_finite() {
            return;
        }
        let mut steps = self.steps();
        if steps.len() == MAX_STEPS {
            let stride = (4 * step.iteration / MAX_STEPS).next_power_of_two();
            let thinned = steps.iter().filter(|step| (step.iteration - 1).is_multiple_of(stride));
            *steps = thinned.cloned().collect();
        }
        steps.push(step.clone());
    }

    fn cancelled(&self) -> bool {
        self.stopped.load(Ordering::Relaxed)
    }
}
