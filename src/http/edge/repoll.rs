//! Polls a future again at once when it wakes itself.
//!
//! hyper hands a request's body to the handler through a channel within the connection's own task.
//! tokio takes that wake-up for a yield and rouses another thread, which costs more than a prediction.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::SeqCst;
use std::task::{Context, Poll, Wake, Waker};

use futures_util::task::AtomicWaker;

/// After this many polls on end, other tasks get their turn.
const MOST_POLLS: usize = 4;

const IDLE: u8 = 0;
const POLLING: u8 = 1;
const WOKEN: u8 = 2;

#[derive(Default)]
struct Relay {
    state: AtomicU8,
    task: AtomicWaker,
}

impl Wake for Relay {
    fn wake(self: Arc<Self>) {
        if self.state.compare_exchange(POLLING, WOKEN, SeqCst, SeqCst) == Err(IDLE) {
            self.task.wake();
        }
    }
}

pub(super) async fn repolling<F: Future>(future: F) -> F::Output {
    let (mut future, relay) = (pin!(future), Arc::new(Relay::default()));
    let waker = Waker::from(relay.clone());
    poll_fn(|task| {
        relay.task.register(task.waker());
        for _ in 0..MOST_POLLS {
            relay.state.store(POLLING, SeqCst);
            let polled = future.as_mut().poll(&mut Context::from_waker(&waker));
            if relay.state.swap(IDLE, SeqCst) != WOKEN || polled.is_ready() {
                return polled;
            }
        }
        task.waker().wake_by_ref();
        Poll::Pending
    })
    .await
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many polls it takes to finish a future that first wakes itself `wakes` times.
    fn polls_needed(mut wakes: usize) -> usize {
        let mut future = pin!(repolling(poll_fn(|task| {
            let Some(left) = wakes.checked_sub(1) else { return Poll::Ready(()) };
            wakes = left;
            task.waker().wake_by_ref();
            Poll::Pending
        })));
        let mut task = Context::from_waker(Waker::noop());
        (1..100).find(|_| future.as_mut().poll(&mut task).is_ready()).unwrap()
    }

    #[test]
    fn a_few_wakes_cost_no_turn_and_many_still_yield() {
        assert_eq!([0, MOST_POLLS - 1, MOST_POLLS].map(polls_needed), [1, 1, 2]);
    }
}
