//! The pool of worker threads, and what keeps many of them cheap.

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::ending::{LIMIT_REACHED, end};

/// With transparent huge pages, the few small blocks of each thread take up about 4 MB. That is
/// accepted for this many threads.
const FEW_THREADS: usize = 4;
/// More threads get huge pages once the run has this many bytes for each, so that at most half is waste.
const HUGE_PAGES_FROM: u64 = 8 << 20;

/// Each idle worker searches the queues of all the others, so their cost grows with the square of their number.
const MOST_WITHOUT_CORES: usize = 256;

/// How many threads to start, given the number that the user has `asked` for.
pub(super) fn count(asked: Option<usize>) -> usize {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    asked.unwrap_or(cores).min(cores.max(MOST_WITHOUT_CORES))
}

/// Starts a pool that includes the current thread. Were that one idle, the kernel might start all workers
/// on another core and leave them there.
pub(super) fn pool(threads: usize) -> ThreadPool {
    share_the_c_heap();
    let builder = ThreadPoolBuilder::new().num_threads(threads).use_current_thread();
    let pool = builder.spawn_handler(|worker| {
        spawn(|| worker.run());
        Ok(())
    });
    pool.build().expect("there is no other pool, and `spawn` returns no error")
}

/// Starts a thread, or ends the run.
pub(super) fn spawn(work: impl FnOnce() + Send + 'static) {
    if std::thread::Builder::new().spawn(work).is_err() {
        end(LIMIT_REACHED, &"the run is out of memory or processes for its threads (see --threads)");
    }
}

/// While this lives, the process and the children that it starts get no new transparent huge pages.
pub(super) struct SmallPages {
    /// The resident bytes from which huge pages are worth their cost.
    pub until_memory: u64,
}

impl SmallPages {
    /// `None` if there are few threads, or if huge pages are off already.
    pub fn for_threads(threads: usize) -> Option<Self> {
        let is_needed = threads > FEW_THREADS && allow_huge_pages(false);
        is_needed.then(|| Self { until_memory: threads as u64 * HUGE_PAGES_FROM })
    }
}

impl Drop for SmallPages {
    fn drop(&mut self) {
        allow_huge_pages(true);
    }
}

/// Returns whether that has changed the setting.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn allow_huge_pages(allow: bool) -> bool {
    let unused: libc::c_ulong = 0;
    // SAFETY: both requests take plain numbers, and touch none of our memory.
    let request =
        |request, value: libc::c_ulong| unsafe { libc::prctl(request, value, unused, unused, unused) };
    let is_allowed = request(libc::PR_GET_THP_DISABLE, unused) == 0;
    is_allowed != allow && request(libc::PR_SET_THP_DISABLE, (!allow).into()) == 0
}

#[cfg(not(target_os = "linux"))]
fn allow_huge_pages(_: bool) -> bool {
    false
}

/// glibc would reserve 64 MB of address space for each thread's own heap, which counts under `ulimit -v`.
/// Our blocks come from mimalloc, so one heap is plenty.
#[allow(unsafe_code)]
fn share_the_c_heap() {
    // SAFETY: `mallopt` takes plain numbers, and may be called at any time.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1)
    };
}
