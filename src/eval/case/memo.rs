//! Results that are worked out once in a case. Each module declares its own tables.

use std::any::Any;
use std::hash::Hash;
use std::marker::PhantomData;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use rustc_hash::FxHashMap;

use crate::reliability::Outcome;

pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A table from `K` to `V`, of which every case has its own. It is a `static`, known by its address; the byte gives it one.
pub struct Memo<K, V>(PhantomData<fn(K) -> V>, #[expect(dead_code)] u8);

type Table<K, V> = FxHashMap<K, Arc<OnceLock<Outcome<V>>>>;

/// One case's tables.
#[derive(Default)]
pub struct Memos(Mutex<FxHashMap<usize, Box<dyn Any + Send>>>);

impl<K: Hash + Eq + Send, V: Clone + Send + Sync> Memo<K, V> {
    pub const fn new() -> Self {
        Self(PhantomData, 0)
    }

    fn open<T>(&'static self, memos: &Memos, work: impl FnOnce(&mut Table<K, V>) -> T) -> T {
        let mut tables = locked(&memos.0);
        let table = tables.entry(std::ptr::from_ref(self).addr()).or_insert_with(|| Box::<Table<K, V>>::default());
        work(table.downcast_mut().expect("a table has the types of its memo"))
    }

    /// The first thread to ask does the `work`, and any other waits for it.
    pub fn get(&'static self, memos: &Memos, key: K, work: impl FnOnce() -> Outcome<V>) -> Outcome<V> {
        let slot = self.open(memos, |table| table.entry(key).or_default().clone());
        slot.get_or_init(|| stacker::maybe_grow(512 << 10, 4 << 20, work)).clone()
    }

    pub fn known(&'static self, memos: &Memos, key: &K) -> Option<Outcome<V>> {
        self.open(memos, |table| table.get(key)?.get().cloned())
    }

    pub fn replace(&'static self, memos: &Memos, key: K, value: V) {
        self.open(memos, |table| table.insert(key, Arc::new(Ok(value).into())));
    }

    pub fn clear(&'static self, memos: &Memos) {
        self.open(memos, Table::clear);
    }
}
