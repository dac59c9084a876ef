//! Work on all cores. Rayon's own pool would wait for ever in a forked process, which lacks its threads.

/// As `map`, in order.
#[cfg(not(feature = "threads"))]
pub fn map<T>(count: usize, work: impl Fn(usize) -> T) -> Vec<T> {
    (0..count).map(work).collect()
}

/// As `map`, in order.
#[cfg(feature = "threads")]
pub fn map<T: Send>(count: usize, work: impl Fn(usize) -> T + Send + Sync) -> Vec<T> {
    use std::sync::OnceLock;

    use rayon::prelude::*;

    /// The process that has started the pool. Its forks do their work on the caller's thread.
    static OWNER: OnceLock<u32> = OnceLock::new();
    if *OWNER.get_or_init(std::process::id) == std::process::id() {
        (0..count).into_par_iter().map(work).collect()
    } else {
        (0..count).map(work).collect()
    }
}
