//! Lets idle threads join the work of a calling thread.
//!
//! Each calling thread has a team. At a [`fork`], a member puts the second half of its work in its queue, runs
//! the first, and takes the second back unless another member has stolen it. Helpers are asked of the pool, and
//! leave when they find nothing to steal. Nobody waits for a helper to arrive, so a call finishes even if the
//! pool is busy for good.
//!
//! A member whose task was stolen steals only parts of that task while it waits (Wagner and Calder's
//! leapfrogging). So it is never held up by unrelated work, and its stack is no deeper than one path through the
//! recursion.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::LocalKey;

use super::pool::Pool;

/// A member forks only while it has used less stack than this. A level of a recursion that forks takes several
/// times the stack of one that does not.
const FORKING_STACK_BYTES: usize = if cfg!(optimized) { 12 << 10 } else { 512 << 10 };

/// How often an idle member looks for a task before it leaves or sleeps, and how long it pauses in between.
/// That comes to some tens of microseconds, which is about what waking a thread costs.
const SEARCHES: usize = 256;
const PAUSES: usize = 8;

thread_local! {
    /// The team of this thread's calls. It is kept, so that a helper that comes late can serve the next call.
    static OWN_TEAM: RefCell<Option<Arc<Team>>> = const { RefCell::new(None) };
    /// Null, or a member in one of this thread's frames.
    static MEMBER: Cell<*const Member<'static>> = const { Cell::new(ptr::null()) };
    static MOST_THREADS: Cell<usize> = const { Cell::new(usize::MAX) };
}

/// Runs `work`, whose calls each use at most this many threads, with the calling one.
pub fn with_threads<R>(most: Option<NonZeroUsize>, work: impl FnOnce() -> R) -> R {
    with_value(&MOST_THREADS, most.map_or(usize::MAX, NonZeroUsize::get), work)
}

/// Whether another thread could take half of a [`fork`] that is made here.
pub(crate) fn can_fork() -> bool {
    with_member(|member| member.map_or_else(|| pool().is_some(), Member::has_stack_to_fork))
}

/// Runs both closures, the second perhaps on another thread. A panic in either is passed on.
pub(super) fn fork(first: &mut dyn FnMut(), second: &mut (dyn FnMut() + Send)) {
    with_member(|member| match member {
        Some(member) if member.has_stack_to_fork() => member.fork(first, second),
        None if lead(&mut || fork(first, second)) => {}
        _ => {
            first();
            second();
        }
    })
}

/// Runs `work` as a member of a team, if there are threads for one.
pub(super) fn open(work: &mut dyn FnMut()) {
    if !MEMBER.get().is_null() || !lead(work) {
        work();
    }
}

/// Runs `work` in this thread's own team. Returns false, and does nothing, if the thread is to work alone.
#[inline(never)]
fn lead(work: &mut dyn FnMut()) -> bool {
    struct Call(Arc<Team>);
    impl Drop for Call {
        fn drop(&mut self) {
            self.0.is_open.store(false, Relaxed);
        }
    }
    let Some(call) = pool().and_then(Team::own).map(Call) else { return false };
    call.0.is_open.store(true, Relaxed);
    Member::run(&call.0, 0, |_| work());
    true
}

/// `None` if this thread is to work alone.
fn pool() -> Option<Pool> {
    let most = MOST_THREADS.get();
    let mut pool = (most > 1).then(Pool::current)?;
    pool.threads = pool.threads.min(most);
    (pool.threads > 1).then_some(pool)
}

#[inline(always)]
fn with_member<R>(work: impl FnOnce(Option<&Member>) -> R) -> R {
    // SAFETY: `Member::run` sets the pointer only for as long as its frame lasts, which is below this one.
    work(unsafe { MEMBER.get().as_ref() })
}

#[inline(always)]
fn with_value<T: Copy, R>(key: &'static LocalKey<Cell<T>>, value: T, work: impl FnOnce() -> R) -> R {
    struct Restore<T: Copy + 'static>(&'static LocalKey<Cell<T>>, T);
    impl<T: Copy> Drop for Restore<T> {
        fn drop(&mut self) {
            self.0.set(self.1);
        }
    }
    let _restore = Restore(key, key.replace(value));
    work()
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The second half of a fork. It lies in the frame of [`Member::fork`], which does not return until it has
/// taken the task out of its queue again, or the thief has finished it.
struct ForkedTask {
    work: *mut (dyn FnMut() + Send),
    /// The stolen task of which this is a part, or null. That cannot finish before this one.
    parent: *const ForkedTask,
    /// Written by the thief before `is_done`, and read by the owner after it.
    panic: Cell<Option<Box<dyn Any + Send>>>,
    is_done: AtomicBool,
}

/// A task in a queue.
struct Queued(*const ForkedTask);

// SAFETY: a task's work is `Send`, and only the one thread that takes it out of the queue runs it.
unsafe impl Send for Queued {}

impl Queued {
    fn is_part_of(&self, whole: &ForkedTask) -> bool {
        let mut task = self.0;
        while !task.is_null() && !ptr::eq(task, whole) {
            // SAFETY: a task that is in a queue is alive, and so are all those of which it is a part.
            task = unsafe { (*task).parent };
        }
        !task.is_null()
    }
}

/// The tasks that one member offers, oldest and so largest first. Each queue has cache lines of its own.
#[derive(Default)]
#[repr(align(128))]
struct TaskQueue {
    tasks: Mutex<Vec<Queued>>,
    /// Lets a thief pass by without taking the lock.
    length: AtomicUsize,
    has_member: AtomicBool,
}

impl TaskQueue {
    fn change<R>(&self, change: impl FnOnce(&mut Vec<Queued>) -> R) -> R {
        let mut tasks = lock(&self.tasks);
        let result = change(&mut tasks);
        self.length.store(tasks.len(), SeqCst);
        result
    }

    fn steal(&self, part_of: Option<&ForkedTask>) -> Option<Queued> {
        if self.length.load(SeqCst) == 0 {
            return None;
        }
        self.change(|tasks| {
            let oldest = tasks.iter().position(|task| part_of.is_none_or(|whole| task.is_part_of(whole)))?;
            Some(tasks.remove(oldest))
        })
    }
}

struct Team {
    pool: Pool,
    /// One for each thread. The first is the caller's.
    queues: Box<[TaskQueue]>,
    /// The helpers that are at work or have been asked for.
    helpers: AtomicUsize,
    /// Whether a call is running.
    is_open: AtomicBool,
    /// Set under `sleep` by a member that is about to wait for `news`: of a new task, or of a finished one.
    has_sleepers: AtomicBool,
    sleep: Mutex<()>,
    news: Condvar,
}

impl Team {
    /// `None` on a thread that is past its destructors.
    fn own(pool: Pool) -> Option<Arc<Self>> {
        let new = || Self {
            pool,
            queues: (0..pool.threads).map(|_| TaskQueue::default()).collect(),
            helpers: AtomicUsize::new(0),
            is_open: AtomicBool::new(false),
            has_sleepers: AtomicBool::new(false),
            sleep: Mutex::new(()),
            news: Condvar::new(),
        };
        let own = |own: &RefCell<Option<Arc<Self>>>| {
            let mut own = own.borrow_mut();
            own.take_if(|team| !team.pool.is(&pool));
            own.get_or_insert_with(|| Arc::new(new())).clone()
        };
        OWN_TEAM.try_with(own).ok()
    }

    /// Asks for one more helper, unless there are enough.
    #[inline(never)]
    fn recruit(self: &Arc<Self>) {
        let one_more = |helpers| (helpers + 1 < self.queues.len()).then_some(helpers + 1);
        if self.helpers.fetch_update(Acquire, Relaxed, one_more).is_ok() {
            let helper = Helper(self.clone());
            self.pool.submit(move || helper.help());
        }
    }

    fn wake_sleepers(&self) {
        if self.has_sleepers.load(SeqCst) {
            let _sleep = lock(&self.sleep);
            self.has_sleepers.store(false, SeqCst);
            self.news.notify_all();
        }
    }
}

/// Counts among a team's helpers until it is dropped.
struct Helper(Arc<Team>);

impl Helper {
    fn help(self) {
        let team = &self.0;
        // A thread can be given a job in the midst of a call, but has no stack to spare for it.
        if !MEMBER.get().is_null() {
            return;
        }
        let Some(queue) = (1..team.queues.len()).find(|&n| !team.queues[n].has_member.swap(true, Acquire))
        else {
            return;
        };
        Member::run(team, queue, |member| {
            while let Some(task) = member.search(None, || !team.is_open.load(Relaxed)) {
                member.run_stolen(task);
            }
        });
        team.queues[queue].has_member.store(false, Release);
    }
}

impl Drop for Helper {
    fn drop(&mut self) {
        self.0.helpers.fetch_sub(1, Release);
    }
}

/// A thread at work in a team. Its address marks where the thread's stack stood when it joined.
struct Member<'a> {
    team: &'a Arc<Team>,
    queue: usize,
    /// The innermost stolen task that it is running, or null.
    running: Cell<*const ForkedTask>,
}

impl Member<'_> {
    fn run(team: &Arc<Team>, queue: usize, work: impl FnOnce(&Member)) {
        let member = Member { team, queue, running: Cell::new(ptr::null()) };
        with_value(&MEMBER, ptr::from_ref(&member).cast(), || work(&member));
    }

    #[inline(always)]
    fn has_stack_to_fork(&self) -> bool {
        let here = 0_u8;
        ptr::from_ref(self).addr().abs_diff(ptr::from_ref(&here).addr()) < FORKING_STACK_BYTES
    }

    #[inline(always)]
    fn fork<'a>(&self, first: &mut dyn FnMut(), second: &'a mut (dyn FnMut() + Send + 'a)) {
        // SAFETY: this changes only the lifetime, and the pointer is not used after this function returns.
        let work = unsafe {
            std::mem::transmute::<*mut (dyn FnMut() + Send + 'a), *mut (dyn FnMut() + Send + 'static)>(second)
        };
        let task = ForkedTask {
            work,
            parent: self.running.get(),
            panic: Cell::new(None),
            is_done: AtomicBool::new(false),
        };
        // Nothing may unwind past the task while another thread can reach it.
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            self.offer(&task);
            first();
        }));
        let is_stolen = self.take_back_or_wait(&task);
        if let Some(panic) = outcome.err().or(task.panic.take()) {
            resume_unwind(panic);
        }
        if !is_stolen {
            // SAFETY: the task is out of the queue, and no other thread has had it.
            unsafe { (*task.work)() };
        }
    }

    #[inline(never)]
    fn offer(&self, task: &ForkedTask) {
        self.team.queues[self.queue].change(|tasks| tasks.push(Queued(task)));
        self.team.wake_sleepers();
        self.team.recruit();
    }

    /// Returns whether another member has done the task.
    #[inline(never)]
    fn take_back_or_wait(&self, task: &ForkedTask) -> bool {
        // All that this member has offered since is gone from its queue.
        if self.team.queues[self.queue].change(|tasks| tasks.pop_if(|last| ptr::eq(last.0, task))).is_some() {
            return false;
        }
        let is_done = || task.is_done.load(SeqCst);
        while !is_done() {
            if let Some(part) = self.search(Some(task), is_done).or_else(|| self.sleep(task)) {
                self.run_stolen(part);
            }
        }
        true
    }

    fn steal(&self, part_of: Option<&ForkedTask>) -> Option<Queued> {
        let (before, from_own) = self.team.queues.split_at(self.queue);
        from_own[1..].iter().chain(before).find_map(|queue| queue.steal(part_of))
    }

    #[inline(never)]
    fn search(&self, part_of: Option<&ForkedTask>, is_over: impl Fn() -> bool) -> Option<Queued> {
        (0..SEARCHES).take_while(|_| !is_over()).find_map(|_| {
            self.steal(part_of).or_else(|| {
                (0..PAUSES).for_each(|_| std::hint::spin_loop());
                None
            })
        })
    }

    /// Sleeps until there is news, unless `task` is done or a part of it can be stolen.
    #[inline(never)]
    fn sleep(&self, task: &ForkedTask) -> Option<Queued> {
        if task.is_done.load(SeqCst) {
            return None;
        }
        let sleep = lock(&self.team.sleep);
        // Whoever brings news after this store sees it, and earlier news is seen below.
        self.team.has_sleepers.store(true, SeqCst);
        let part = self.steal(Some(task));
        if part.is_none() && !task.is_done.load(SeqCst) {
            drop(self.team.news.wait(sleep));
        }
        part
    }

    #[inline(always)]
    fn run_stolen(&self, Queued(task): Queued) {
        let outer = self.running.replace(task);
        // SAFETY: this thread took the task out of its queue, so the owner keeps it alive, and leaves its work
        // and its panic alone, until `is_done` is set. It is not touched after that.
        unsafe {
            let panic = catch_unwind(AssertUnwindSafe(|| (*(*task).work)())).err();
            (*task).panic.set(panic);
            (*task).is_done.store(true, SeqCst);
        }
        self.running.set(outer);
        self.team.wake_sleepers();
    }
}
