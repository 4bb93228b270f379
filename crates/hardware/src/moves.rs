//! The accesses that a compiler has moved past each other, and whether a model keeps them in order.

use crate::assembly::Assembly;
use crate::emit::Access;
use smrd_analyses::loops::futures::Futures;
use smrd_analyses::loops::starting_with;
use smrd_datalog::shipped::FutureRelation;
use smrd_program::events::{EventId, Structure};

/// In the source `first` comes before `second`, and in the compiler's output it can come after.
pub struct Move<'a> {
    pub first: &'a Access,
    pub second: &'a Access,
}

pub struct Moves<'a> {
    pub moves: Vec<Move<'a>>,
    /// Those that have no instruction of their own: removed, or merged with another.
    pub gone: Vec<&'a Access>,
}

impl<'a> Moves<'a> {
    /// `None` if the assembly shows none of the accesses, as where it has no line table.
    pub fn of(accesses: &'a [Access], assembly: &str) -> Option<Self> {
        let assembly = Assembly::read(assembly);
        let places: Vec<Vec<usize>> = accesses.iter().map(|access| assembly.accesses_of(access.line)).collect();
        if !accesses.is_empty() && places.iter().all(Vec::is_empty) {
            return None;
        }
        let mut found = Self { moves: Vec::new(), gone: Vec::new() };
        for (index, second) in accesses.iter().enumerate() {
            if places[index].is_empty() {
                found.gone.push(second);
            }
            let after_second = assembly.after(&places[index]);
            for (first, own) in
                accesses[..index].iter().zip(&places).filter(|(first, _)| are_on_one_path(first, second))
            {
                let is_moved = match (&own[..], &places[index][..]) {
                    _ if !share_a_loop(first, second) => own.iter().any(|place| after_second[*place]),
                    // In a loop each follows the other anyway. Only within one iteration's stretch does the order tell.
                    (&[one], &[other]) => other < one && assembly.are_in_one_stretch(one, other),
                    _ => false,
                };
                if is_moved {
                    found.moves.push(Move { first, second });
                }
            }
        }
        Some(found)
    }
}

fn share_a_loop(one: &Access, other: &Access) -> bool {
    one.outermost_loop.is_some() && one.outermost_loop == other.outermost_loop
}

fn are_on_one_path(one: &Access, other: &Access) -> bool {
    let excludes = |&(branch, arm): &(usize, usize)| other.arms.contains(&(branch, 1 - arm));
    (one.phase, one.thread) == (other.phase, other.thread) && !one.arms.iter().any(excludes)
}

/// Whether some future of the thread has both accesses, and leaves them unordered. `None` if none has both.
pub fn permits(structure: &Structure, futures: &Futures, Move { first, second }: &Move<'_>) -> Option<bool> {
    let (events, order) =
        (futures.rows::<2>(FutureRelation::FutureEvent), futures.rows::<3>(FutureRelation::FutureOrder));
    let event = |id: i64| &structure[id as EventId];
    let is_of = |id: i64, access: &Access| {
        event(id).kind.is_access()
            && event(id).span.start == access.span.start
            && event(id).thread == access.thread as i32
    };
    let iteration =
        |id: i64| first.outermost_loop.and_then(|number| event(id).iteration_of(number)).map(|own| own.count);
    let mut permits = None;
    for [future, ..] in futures.rows::<3>(FutureRelation::Future) {
        let own: Vec<i64> = starting_with(&events, future).iter().map(|[_, id]| *id).collect();
        let mut pairs = Vec::new();
        for &one in own.iter().filter(|id| is_of(**id, first)) {
            let later = own.iter().filter(|id| **id > one && is_of(**id, second));
            pairs.extend(
                later
                    .filter(|id| !share_a_loop(first, second) || iteration(**id) == iteration(one))
                    .map(|id| [future, one, *id]),
            );
        }
        if !pairs.is_empty() {
            permits = permits.max(Some(pairs.iter().all(|pair| order.binary_search(pair).is_err())));
        }
    }
    permits
}

#[cfg(test)]
mod tests {
    use super::*;

    fn moved(accesses: &[Access], assembly: &str) -> Vec<(usize, usize)> {
        let found = Moves::of(accesses, assembly).unwrap();
        found.moves.iter().map(|own| (own.first.line, own.second.line)).collect()
    }

    fn on_lines(lines: [usize; 2], outermost_loop: Option<u32>) -> [Access; 2] {
        lines.map(|line| Access { line, outermost_loop, ..Access::default() })
    }

    #[test]
    fn the_order_is_that_of_control_and_not_of_the_text() {
        let accesses = on_lines([5, 6], None);
        let store_first = ".loc 1 6 0\n movq $0, 64(%rdi)\n .loc 1 5 0\n movq (%rdi), %rax # load\n ret";
        assert_eq!(moved(&accesses, store_first), [(5, 6)]);
        let jumped =
            "jmp .L2\n.L3:\n.loc 1 6 0\n movq $0, 64(%rdi)\n ret\n.L2:\n.loc 1 5 0\n movq (%rdi), %rax\n jmp .L3";
        assert_eq!(moved(&accesses, jumped), []);
        let on_arm = ".loc 1 6 0\n str xzr, [x0, #64]\n cbz x1, .L1\n ret\n.L1:\n.loc 1 5 0\n ldr x1, [x0]\n ret";
        assert_eq!(moved(&accesses, on_arm), [(5, 6)]);
    }

    #[test]
    fn the_stack_and_the_next_iteration_are_no_move() {
        let spilt = "f:\n movq %rsp, %rbp\n.loc 1 6 0\n movq -8(%rbp), %rdx\n leaq 8(%rdx), %rdx\n\
                     .loc 1 5 0\n movq (%rdi), %rax\n.loc 1 6 0\n movq $0, (%rdx)\n ret";
        assert_eq!(moved(&on_lines([5, 6], None), spilt), []);
        let looping = |body: &str| moved(&on_lines([5, 6], Some(1)), &format!(".L1:\n{body}\n jne .L1\n ret"));
        assert_eq!(looping(".loc 1 5 0\n movq (%rdi), %rax\n.loc 1 6 0\n movq $0, (%rdx)"), []);
        assert_eq!(looping(".loc 1 6 0\n movq $0, (%rdx)\n.loc 1 5 0\n movq (%rdi), %rax"), [(5, 6)]);
    }
}
