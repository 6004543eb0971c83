//! Overlapping two jobs.

/// Runs both closures at once. A thread of its own, unlike one of Rayon's, can block on a file
/// without taking a core from the tensor operations.
pub fn join<A: Send, B: Send>(
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    // A caller inside a pool has chosen the threads, and a new one would work in the global pool.
    if rayon::current_thread_index().is_some() {
        return rayon::join(first, second);
    }
    std::thread::scope(|scope| {
        let first = scope.spawn(first);
        let second = second();
        (
            first
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            second,
        )
    })
}
