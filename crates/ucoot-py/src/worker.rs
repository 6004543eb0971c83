//! Runs work on the package's threads, while the caller waits without the GIL.
//!
//! The work never touches Python. The waiting thread checks for signals, passes on messages and makes
//! any calls for it, so Ctrl-C takes effect however long one step of the work is.

use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use std::{mem, process};

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder, Yield};
use ucoot::Progress;

/// The time between two checks for signals.
const TICK: Duration = Duration::from_millis(100);
/// The time between two looks for other work, while work waits for a call.
const POLL: Duration = Duration::from_millis(2);
/// How long an interrupted call waits for its work to stop, before leaving it to stop by itself.
const GRACE: Duration = Duration::from_millis(400);
/// As much as a main thread has.
const STACK_BYTES: usize = 8 << 20;

/// Rayon's global pool can be neither resized nor made again after a fork, so this stands for it.
struct Threads {
    /// The pool, and the process that has its threads.
    pool: Option<(Arc<ThreadPool>, u32)>,
    cap: Option<NonZeroUsize>,
}

/// Locked only with the GIL held, and so never across a fork.
static THREADS: Mutex<Threads> = Mutex::new(Threads {
    pool: None,
    cap: None,
});

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn threads(_attached: Python<'_>) -> MutexGuard<'static, Threads> {
    let mut threads = lock(&THREADS);
    // Dropping an inherited pool would signal threads that a fork has left behind.
    mem::forget(threads.pool.take_if(|(_, owner)| *owner != process::id()));
    threads
}

fn pool(py: Python<'_>) -> PyResult<Arc<ThreadPool>> {
    let mut threads = threads(py);
    if let Some((pool, _)) = &threads.pool {
        return Ok(Arc::clone(pool));
    }
    let pool = ThreadPoolBuilder::new()
        .num_threads(threads.cap.map_or(0, NonZeroUsize::get))
        .thread_name(|index| format!("ucoot-{index}"))
        .stack_size(STACK_BYTES)
        .build()
        .map_err(|cause| PyRuntimeError::new_err(format!("cannot start threads: {cause}")))?;
    Ok(Arc::clone(
        &threads.pool.insert((pool.into(), process::id())).0,
    ))
}

/// Caps the threads of later calls. `None` is one per core, or `RAYON_NUM_THREADS`.
#[pyfunction]
#[pyo3(signature = (count))]
pub fn set_threads(py: Python<'_>, count: Option<isize>) -> PyResult<()> {
    let checked = |count: isize| {
        let cap = usize::try_from(count).ok().and_then(NonZeroUsize::new);
        cap.ok_or_else(|| {
            PyValueError::new_err(format!("there must be at least 1 thread, not {count}"))
        })
    };
    *threads(py) = Threads {
        pool: None,
        cap: count.map(checked).transpose()?,
    };
    Ok(())
}

/// The number of threads that a call uses.
#[pyfunction]
pub fn get_threads(py: Python<'_>) -> PyResult<usize> {
    Ok(pool(py)?.current_num_threads())
}

/// A call that the waiting thread makes. An exception from it ends the wait, as an interrupt does.
type Call = Box<dyn FnOnce(Python<'_>) -> PyResult<()> + Send>;

/// What wakes the waiting thread.
enum Message<T> {
    Call(Call),
    Done(PyResult<T>),
}

/// What running work and its caller tell each other.
pub struct Link {
    send: Box<dyn Fn(Call) + Send + Sync>,
    is_stopped: AtomicBool,
    /// A method of the watcher, and the text for it.
    messages: Mutex<Vec<(&'static str, String)>>,
    /// How far the work has come, from 0 to 1 where that is known, and what it is doing.
    status: Mutex<(Option<f64>, String)>,
}

impl Link {
    /// `Break` once the caller has stopped waiting.
    pub fn flow(&self) -> ControlFlow<()> {
        match self.is_stopped.load(Ordering::Relaxed) {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    }

    /// What `call` gives on the waiting thread. `None` if it raised, or nobody waits any more.
    pub fn ask<T: Send + 'static>(
        &self,
        call: impl FnOnce(Python<'_>) -> PyResult<T> + Send + 'static,
    ) -> Option<T> {
        let (sender, answer) = mpsc::channel();
        (self.send)(Box::new(move |py| {
            call(py).map(|value| drop(sender.send(value)))
        }));
        loop {
            // The call may give work to this very pool, which may have no other thread.
            let is_busy = rayon::yield_now() == Some(Yield::Executed);
            match answer.recv_timeout(if is_busy { Duration::ZERO } else { POLL }) {
                Err(RecvTimeoutError::Timeout) => {}
                settled => return settled.ok(),
            }
        }
    }

    pub fn warn(&self, text: String) {
        lock(&self.messages).push(("warn", text));
    }

    pub fn note(&self, text: String) {
        lock(&self.messages).push(("note", text));
    }

    pub fn show(&self, done: Option<f64>, text: String) {
        *lock(&self.status) = (done, text);
    }

    pub fn show_iteration(&self, done: Option<f64>, progress: &Progress<'_>) {
        let (stage, count, change) = (progress.stage, progress.iterations, progress.latest.change);
        self.show(
            done,
            format!("{stage}: iteration {count}, change {change:.1e}"),
        );
    }

    fn deliver(&self, watcher: &Bound<'_, PyAny>) -> PyResult<()> {
        let messages = mem::take(&mut *lock(&self.messages));
        for (method, text) in messages {
            watcher.call_method1(method, (text,))?;
        }
        Ok(())
    }
}

/// Runs work that has nothing to tell.
pub fn run<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce() -> PyResult<T> + Send + 'static,
) -> PyResult<T> {
    wait(py, None, |_| work())
}

/// Runs work whose warnings, notes and progress go to a `Watcher`.
pub fn run_watched<T: Send + 'static>(
    watcher: &Bound<'_, PyAny>,
    work: impl FnOnce(&Link) -> PyResult<T> + Send + 'static,
) -> PyResult<T> {
    wait(watcher.py(), Some(watcher), work)
}

fn wait<T: Send + 'static>(
    py: Python<'_>,
    watcher: Option<&Bound<'_, PyAny>>,
    work: impl FnOnce(&Link) -> PyResult<T> + Send + 'static,
) -> PyResult<T> {
    let (sender, mut receiver) = mpsc::channel();
    // Nobody listens after an interrupt.
    let send = move |message| drop(sender.send(message));
    let send_call = send.clone();
    let link = Arc::new(Link {
        send: Box::new(move |call| send_call(Message::Call(call))),
        is_stopped: AtomicBool::new(false),
        messages: Mutex::default(),
        status: Mutex::default(),
    });
    let shared = Arc::clone(&link);
    pool(py)?.spawn(move || send(Message::Done(without_panic(|| work(&shared)))));
    let tick = || {
        py.check_signals()?;
        let Some(watcher) = watcher else {
            return Ok(());
        };
        link.deliver(watcher)?;
        let status = lock(&link.status).clone();
        watcher.call_method1("show", status).map(drop)
    };
    loop {
        let step = match receive(py, &mut receiver, TICK) {
            Some(Message::Done(outcome)) => {
                watcher.map_or(Ok(()), |watcher| link.deliver(watcher))?;
                return outcome;
            }
            Some(Message::Call(call)) => tick().and_then(|()| call(py)),
            None => tick(),
        };
        if let Err(interrupt) = step {
            link.is_stopped.store(true, Ordering::Relaxed);
            receive(py, &mut receiver, GRACE);
            return Err(interrupt);
        }
    }
}

fn receive<T: Send>(py: Python<'_>, receiver: &mut Receiver<T>, patience: Duration) -> Option<T> {
    py.detach(move || receiver.recv_timeout(patience).ok())
}

fn without_panic<T>(work: impl FnOnce() -> PyResult<T>) -> PyResult<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let cause = text
            .or(panic.downcast_ref::<&str>().copied())
            .unwrap_or("no reason given");
        Err(PyRuntimeError::new_err(format!("a bug in ucoot: {cause}")))
    })
}
