//! Spreads cases over threads. These are plain threads, and only the numerics run as rayon's jobs: a rayon thread that
//! waits takes up other jobs, and one of those could wait for the very memo that is being filled beneath it.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

/// As the main thread has.
const STACK: usize = 8 << 20;
/// How long a rayon thread with nothing left to do sleeps between looks for the helpers' numerics.
const NAP: Duration = Duration::from_micros(20);

/// How many more threads a run may start.
pub struct Threads(pub AtomicUsize);

impl Threads {
    /// Maps `items`, in order. A thread is worth starting for every `grain` of them.
    pub fn map<T: Sync, R: Send>(&self, items: &[T], grain: usize, work: impl Fn(usize, &T) -> R + Sync) -> Vec<R> {
        let next = AtomicUsize::new(0);
        let share = || {
            let places = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
            places.map_while(|place| Some((place, work(place, items.get(place)?)))).collect::<Vec<_>>()
        };
        let help = || {
            let done = share();
            self.0.fetch_add(1, Relaxed);
            done
        };
        thread::scope(|scope| {
            let spare = (1..items.len() / grain)
                .take_while(|_| self.0.fetch_update(Relaxed, Relaxed, |spare| spare.checked_sub(1)).is_ok());
            let helpers: Vec<_> =
                spare.flat_map(|_| thread::Builder::new().stack_size(STACK).spawn_scoped(scope, help)).collect();
            let mut done = share();
            // A caller that is one of rayon's threads lends itself to the helpers' numerics.
            while helpers.iter().any(|own| !own.is_finished())
                && let Some(found) = rayon::yield_now()
            {
                if found == rayon::Yield::Idle {
                    thread::sleep(NAP);
                }
            }
            done.extend(
                helpers.into_iter().flat_map(|own| own.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))),
            );
            done.sort_unstable_by_key(|own| own.0);
            done.into_iter().map(|own| own.1).collect()
        })
    }
}
