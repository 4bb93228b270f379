//! The memory budget. It is on what the process has resident, so it covers z3 and the stacks too.

use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use rlimit::Resource;

use crate::{activity, limits, stop};

/// The default leaves this share of the machine, or of the cgroup, to others.
const SHARE_LEFT: u64 = 4;
/// Work that is over the budget by this share gets no more memory to wind down with.
const SHARE_TO_WIND_DOWN: u64 = 8;
/// An rlimit counts memory that is reserved and never used, such as stacks. Each job is given this much of it.
const RESERVED_FOR_JOB: u64 = 512 << 20;

static BUDGET: OnceLock<u64> = OnceLock::new();
static FORGIVEN: AtomicU64 = AtomicU64::new(0);
/// Whether a thread has stopped for good, for want of memory.
static HAS_HALTED: AtomicBool = AtomicBool::new(false);

/// Sets the budget in bytes, if nothing has asked for it yet.
pub fn set_budget(bytes: u64) {
    _ = BUDGET.set(bytes);
}

pub fn budget() -> u64 {
    *BUDGET.get_or_init(|| {
        let shared = [available(), cgroup_limit()].into_iter().flatten().map(|bytes| bytes - bytes / SHARE_LEFT);
        shared.chain(reservable().map(|bytes| bytes / 2)).min().unwrap_or(u64::MAX)
    })
}

/// The lesser of the rlimits on data and on address space.
fn reservable() -> Option<u64> {
    let limits = [Resource::DATA, Resource::AS].into_iter().filter_map(|resource| resource.get_soft().ok());
    limits.filter(|limit| *limit != rlimit::INFINITY).min()
}

fn available() -> Option<u64> {
    let info = std::fs::read_to_string("/proc/meminfo").ok()?;
    let line = info.lines().find_map(|line| line.strip_prefix("MemAvailable:"))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}

/// The least limit of the process's cgroup and of those above it, in either version of cgroups.
fn cgroup_limit() -> Option<u64> {
    let groups = std::fs::read_to_string("/proc/self/cgroup").ok()?;
    let mut found = Vec::new();
    for line in groups.lines() {
        let (root, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", "memory.max", group),
            [_, "memory", group] => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => continue,
        };
        for folder in Path::new(group.trim_start_matches('/')).ancestors() {
            let text = std::fs::read_to_string(Path::new(root).join(folder).join(file)).unwrap_or_default();
            found.extend(text.trim().parse::<u64>());
        }
    }
    found.into_iter().min()
}

fn resident() -> u64 {
    memory_stats::memory_stats().map_or(0, |stats| stats.physical_mem as u64)
}

/// The stack of each thread that does work.
pub fn stack_bytes() -> usize {
    if reservable().is_some() { limits::SMALL_STACK_BYTES } else { limits::STACK_BYTES }
}

/// How many jobs the rlimits have room for, if there are any.
pub fn most_jobs() -> Option<usize> {
    reservable().map(|bytes| (bytes / RESERVED_FOR_JOB).max(1) as usize)
}

/// Tells all work to stop if the budget is spent.
pub fn enforce() {
    if has_halted() || resident() > allowance() {
        give_up();
    }
}

/// Lets a prompt go on after work that was stopped. The allocator keeps what that has freed, and uses it first.
pub fn forgive() {
    FORGIVEN.store(resident() + budget() / SHARE_TO_WIND_DOWN, Relaxed);
}

fn allowance() -> u64 {
    budget().max(FORGIVEN.load(Relaxed))
}

fn give_up() {
    let doing = activity::latest().map(|doing| format!(" while {doing}")).unwrap_or_default();
    stop::run_out_of_memory(format!("the memory budget of {} MB was spent{doing}", budget() >> 20));
}

pub fn has_room_for(bytes: usize) -> bool {
    let budget = allowance();
    let allowed = if stop::check().is_err() { budget.saturating_add(budget / SHARE_TO_WIND_DOWN) } else { budget };
    resident().saturating_add(bytes as u64) <= allowed
}

pub fn has_halted() -> bool {
    HAS_HALTED.load(Relaxed)
}

/// Stops this thread for good. It allocates nothing, and leaves the report to whichever thread calls `enforce`.
#[cold]
pub fn halt() -> ! {
    HAS_HALTED.store(true, Relaxed);
    loop {
        std::thread::sleep(Duration::MAX);
    }
}
