//! The functions with no body that have a meaning. `docs/c.md` lists them.

use super::memory::PLAIN;
use super::value::{Value, constant};
use super::{Lowered, Lowerer, Path, refuse};
use crate::ir::Argument;
use smrd_program::syntax::{Action, Operator, Order, Storage};

/// They give 0, and touch nothing that the analysis follows.
const IDLE: [&str; 32] = [
    "printf",
    "fprintf",
    "dprintf",
    "puts",
    "fputs",
    "putchar",
    "putc",
    "fputc",
    "fflush",
    "perror",
    "sched_yield",
    "pthread_yield",
    "thrd_yield",
    "sleep",
    "usleep",
    "nanosleep",
    "thrd_sleep",
    "pthread_detach",
    "thrd_detach",
    "pthread_attr_init",
    "pthread_attr_destroy",
    "pthread_attr_setdetachstate",
    "pthread_attr_setstacksize",
    "pthread_mutex_destroy",
    "mtx_destroy",
    "pthread_barrier_destroy",
    "llvm.stacksave",
    "llvm.stackrestore",
    "llvm.lifetime",
    "llvm.prefetch",
    "llvm.assume",
    "llvm.x86.sse2.pause",
];

/// What the GNU C library has for `EBUSY`, `thrd_busy` and `PTHREAD_BARRIER_SERIAL_THREAD`.
const BUSY: i64 = 16;
const THREAD_BUSY: i64 = 1;
const SERIAL_THREAD: i64 = -1;

/// `llvm.memcpy` for `llvm.memcpy.p0.p0.i64`.
fn family(name: &str) -> &str {
    let is_plain = !name.starts_with("llvm.") || IDLE.contains(&name);
    name.match_indices('.').nth(1).filter(|_| !is_plain).map_or(name, |(end, _)| &name[..end])
}

impl<'a> Lowerer<'a, '_> {
    pub(super) fn library(&mut self, path: &mut Path, name: &str, arguments: &[Argument<'a>]) -> Lowered<Vec<Value>> {
        let name = family(name);
        if IDLE.contains(&name) {
            return Ok(vec![constant(0)]);
        }
        let mut values = Vec::new();
        for argument in arguments {
            values.push(self.scalar(path, &argument.value)?);
        }
        let alignment = arguments.iter().take(2).map(|argument| argument.alignment).max().unwrap_or(1);
        let result = match self.of_memory(path, name, &values, alignment)? {
            Some(result) => result,
            None => self.of_threads(path, name, &values)?,
        };
        Ok(vec![result])
    }

    /// `None` if it is no function of memory, or of errors.
    fn of_memory(&mut self, path: &mut Path, name: &str, values: &[Value], alignment: i64) -> Lowered<Option<Value>> {
        Ok(Some(match (name, values) {
            ("malloc", [bytes]) | ("aligned_alloc", [_, bytes]) => self.allocate(path, bytes, Storage::Heap, name),
            ("posix_memalign", [result, _, bytes]) => {
                let block = self.allocate(path, bytes, Storage::Heap, name);
                self.store(path, result, 8, &block, PLAIN)?;
                constant(0)
            }
            ("calloc", [count, each]) => {
                self.allocate(path, &count.clone().apply(Operator::Multiply, each.clone()), Storage::Zeroed, name)
            }
            ("free", [pointer]) => {
                let span = self.site(&format!("free {}", pointer.hint.as_ref().map_or("a block", |hint| hint.name())));
                path.push(Action::Free(self.expr(pointer)), span);
                constant(0)
            }
            ("memcpy" | "memmove" | "llvm.memcpy" | "llvm.memmove", [to, from, bytes, ..]) => {
                self.copy(path, to, from, bytes, alignment)?;
                to.clone()
            }
            ("memset" | "llvm.memset", [to, byte, bytes, ..]) => {
                self.fill(path, to, byte, bytes, alignment)?;
                to.clone()
            }
            ("llvm.threadlocal" | "llvm.expect", [value, ..]) => value.clone(),
            ("__assert_fail", [condition, ..]) | ("__assert_rtn", [.., condition]) => {
                let action = format!("assert({})", self.string_at(condition));
                self.fail(path, &action)
            }
            ("abort" | "llvm.trap", _) => self.fail(path, "abort()"),
            ("__VERIFIER_error" | "reach_error", _) => self.fail(path, &format!("{name}()")),
            ("__VERIFIER_assume", [condition]) => {
                let span = self.site("an assumption");
                path.push(Action::Assume(condition.clone().apply(Operator::NotEqual, constant(0)).expr), span);
                constant(0)
            }
            _ => return Ok(None),
        }))
    }

    fn fail(&mut self, path: &mut Path, action: &str) -> Value {
        let span = self.site(action);
        path.push(Action::Assert(constant(0).expr), span);
        self.end_thread(path);
        constant(0)
    }

    fn of_threads(&mut self, path: &mut Path, name: &str, values: &[Value]) -> Lowered<Value> {
        match (name, values) {
            ("pthread_mutex_init" | "mtx_init" | "pthread_barrier_init", [_, attributes, ..])
                if attributes.as_constant() != Some(0) =>
            {
                return refuse(format!("`{name}` with attributes"));
            }
            ("pthread_create", [handle, _, start, argument]) | ("thrd_create", [handle, start, argument]) => {
                self.create(path, handle, start, argument)?;
            }
            ("pthread_join", [handle, result]) => self.join(path, handle, result, 8)?,
            ("thrd_join", [handle, result]) => self.join(path, handle, result, 4)?,
            ("pthread_exit" | "thrd_exit", [result]) => {
                self.expire(path, 0);
                self.leave_result(path, result)?;
                self.end_thread(path);
            }
            ("exit" | "_Exit" | "_exit", _) => {
                // Any thread but the first must not seem to have ended, or a join of it would return.
                if self.thread.number > 0 {
                    let span = self.site(name);
                    path.push(Action::Assume(constant(0).expr), span);
                }
                self.end_thread(path);
            }
            ("pthread_self" | "thrd_current", []) => return Ok(self.thread.handle()),
            ("pthread_equal" | "thrd_equal", [one, other]) => {
                return Ok(one.clone().apply(Operator::Equal, other.clone()));
            }
            ("pthread_mutex_init" | "mtx_init", [mutex, _]) => self.init_mutex(path, mutex)?,
            ("pthread_mutex_lock" | "mtx_lock", [mutex]) => self.lock(path, mutex)?,
            ("pthread_mutex_unlock" | "mtx_unlock", [mutex]) => self.unlock(path, mutex)?,
            ("pthread_mutex_trylock" | "mtx_trylock", [mutex]) => {
                let busy = if name == "mtx_trylock" { THREAD_BUSY } else { BUSY };
                return Ok(self.try_lock(path, mutex, Order::Relaxed)?.select(constant(0), constant(busy)));
            }
            ("pthread_barrier_init", [barrier, _, threads]) => self.init_barrier(path, barrier, threads)?,
            ("pthread_barrier_wait", [barrier]) => {
                return Ok(self.wait_at_barrier(path, barrier)?.select(constant(SERIAL_THREAD), constant(0)));
            }
            _ => return refuse(format!("a call of `{name}`, which has no body")),
        }
        Ok(constant(0))
    }
}
