//! The memory orders that a program's text spells out, and how to write others in their places.

use std::collections::BTreeMap;

use crate::input::Input;
use smrd_base::source::Span;
use smrd_program::syntax::{Action, Dialect, Mode, Order, Spelling};

/// What `repair` or `relax` does at one place.
pub struct Change {
    /// In the source.
    pub offset: usize,
    pub kind: ChangeKind,
}

pub enum ChangeKind {
    AddFence(Order),
    RemoveFence(Order),
    Reorder { from: Order, to: Order },
}

/// What an order applies to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Read,
    Write,
    /// Both halves of an RMW, as in C.
    Update,
    Fence,
}

/// One place in the source, however often a loop or a procedure uses it.
pub struct Site {
    pub mode: Mode,
    pub role: Role,
    pub statement: Span,
}

/// In the order of the source.
pub fn sites(input: &Input) -> Vec<Site> {
    let mut sites: BTreeMap<usize, Site> = BTreeMap::new();
    for statement in input.program.statements() {
        let modes = match &statement.action {
            Action::Load { mode, .. } => vec![(mode, Role::Read)],
            Action::Store { mode, .. } => vec![(mode, Role::Write)],
            Action::Update(update) => vec![(&update.read, Role::Read), (&update.write, Role::Write)],
            Action::Cas(cas) => vec![(&cas.read, Role::Read), (&cas.write, Role::Write), (&cas.failure, Role::Read)],
            Action::Fence(mode) => vec![(mode, Role::Fence)],
            _ => Vec::new(),
        };
        for (mode, role) in modes.into_iter().filter(|(mode, _)| mode.spelling != Spelling::Implied) {
            let site = || Site { mode: mode.clone(), role, statement: statement.span.clone() };
            let known = sites.entry(mode.span.start).or_insert_with(site);
            if known.role != role {
                known.role = Role::Update;
            }
        }
    }
    sites.into_values().collect()
}

/// The text for `order` in the place of `mode`.
pub fn spelled(input: &Input, mode: &Mode, order: Order) -> String {
    let word = if input.program.dialect == Dialect::Lit { order.name() } else { order.c_name() };
    match mode.spelling {
        Spelling::Arrow => {
            let volatile = if mode.volatile { "v" } else { "" };
            format!(":{volatile}{}=", if order == Order::Relaxed { "" } else { word })
        }
        Spelling::Builtin => order.builtin_name().to_owned(),
        Spelling::Word | Spelling::Implied => word.to_owned(),
    }
}

/// The text of a fence before the statement at `offset`. It gets a line of its own if that statement has one.
pub fn new_fence(input: &Input, offset: usize, order: Order) -> String {
    let before = input.source.text[..offset].rsplit('\n').next().unwrap_or("");
    let separator = if before.trim().is_empty() { format!("\n{before}") } else { " ".to_owned() };
    match input.program.dialect {
        Dialect::Source if !input.source.text.contains("<stdatomic.h>") => {
            format!("__atomic_thread_fence({});{separator}", order.builtin_name())
        }
        Dialect::C | Dialect::Source => format!("atomic_thread_fence({});{separator}", order.c_name()),
        Dialect::Lit => format!("fence({});{separator}", order.name()),
    }
}

/// The text with new text in these spans, which are in order and apart.
pub fn replaced(text: &str, replacements: impl Iterator<Item = (Span, String)>) -> String {
    let (mut result, mut done) = (String::new(), 0);
    for (span, new) in replacements {
        result += &text[done..span.start.max(done)];
        result += &new;
        done = span.end;
    }
    result + &text[done..]
}
