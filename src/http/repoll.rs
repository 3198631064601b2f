//! Keeps a connection's task on its thread when it wakes itself.
//!
//! hyper passes a request's body to the handler through a channel, both ends of which are in one
//! task. Tokio takes each such wake for new work, and rouses a second thread to share it. That costs
//! more than a prediction does.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::SeqCst;
use std::task::{Context, Poll, Wake, Waker};

use futures_util::task::AtomicWaker;

/// After so many polls on end, other tasks get their turn.
const MOST_POLLS: usize = 4;

const WAITING: u8 = 0;
const POLLING: u8 = 1;
const WOKEN: u8 = 2;

/// Notes a wake that comes during a poll, and passes any other on to the task.
#[derive(Default)]
struct Relay {
    state: AtomicU8,
    task: AtomicWaker,
}

impl Wake for Relay {
    fn wake(self: Arc<Self>) {
        if self.state.compare_exchange(POLLING, WOKEN, SeqCst, SeqCst) == Err(WAITING) {
            self.task.wake();
        }
    }
}

/// Awaits `future`, and polls it again at once whenever it was woken during its poll.
pub(super) async fn repolled<F: Future>(future: F) -> F::Output {
    let (mut future, relay) = (pin!(future), Arc::new(Relay::default()));
    let waker = Waker::from(relay.clone());
    poll_fn(|task| {
        relay.task.register(task.waker());
        for _ in 0..MOST_POLLS {
            relay.state.store(POLLING, SeqCst);
            let polled = future.as_mut().poll(&mut Context::from_waker(&waker));
            if relay.state.swap(WAITING, SeqCst) != WOKEN || polled.is_ready() {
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
    use std::sync::atomic::AtomicUsize;

    use super::*;

    #[derive(Default)]
    struct Wakes(AtomicUsize);

    impl Wake for Wakes {
        fn wake(self: Arc<Self>) {
            self.0.fetch_add(1, SeqCst);
        }
    }

    #[test]
    fn a_task_is_woken_only_when_its_future_has_woken_itself_too_often() {
        for (mut left, expected) in [(MOST_POLLS - 1, (true, 0)), (MOST_POLLS, (false, 1))] {
            let (wakes, restless) = (
                Arc::new(Wakes::default()),
                poll_fn(|own| {
                    let Some(fewer) = left.checked_sub(1) else { return Poll::Ready(()) };
                    left = fewer;
                    own.waker().wake_by_ref();
                    Poll::Pending
                }),
            );
            let polled =
                pin!(repolled(restless)).poll(&mut Context::from_waker(&wakes.clone().into()));
            assert_eq!((polled.is_ready(), wakes.0.load(SeqCst)), expected);
        }
    }

    #[test]
    fn a_wake_between_polls_reaches_the_task() {
        let (wakes, (sender, receiver)) =
            (Arc::new(Wakes::default()), tokio::sync::oneshot::channel());
        let (waker, mut future) = (Waker::from(wakes.clone()), pin!(repolled(receiver)));
        let mut task = Context::from_waker(&waker);
        assert!(future.as_mut().poll(&mut task).is_pending());
        sender.send(7).unwrap();
        assert_eq!((wakes.0.load(SeqCst), future.poll(&mut task)), (1, Poll::Ready(Ok(7))));
    }
}
