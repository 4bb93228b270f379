//! Finds in C text what `repair` and `relax` may edit: the orders of a call, and the places for a fence.

use smrd_base::source::Span;
use smrd_program::syntax::{Order, Spelling};

const ORDERS: [Order; 5] = [Order::Relaxed, Order::Acquire, Order::Release, Order::ReleaseAcquire, Order::SeqCst];

/// The argument that spells `order` in the call at `offset`. It is the last, or so many before that.
///
/// It must be the order's own name, or a macro in a call of one of C's or GCC's atomic functions. A variable could have
/// another value in another call, and another function could use a macro for anything.
pub fn order_argument(text: &str, offset: usize, from_last: usize, order: Order) -> Option<(Span, Spelling)> {
    let name = word(&text[offset..]);
    let span = arguments(text, offset + name.len())?.into_iter().nth_back(from_last)?;
    let argument = &text[span.clone()];
    let is_macro = argument == word(argument)
        && argument.starts_with(|first: char| first.is_ascii_uppercase())
        && !argument.contains(|letter: char| letter.is_ascii_lowercase());
    let is_standard = name.starts_with("atomic_") && (name.ends_with("_explicit") || name == "atomic_thread_fence");
    let is_builtin = name.starts_with("__atomic_");
    let names = |own: Order| argument == own.c_name() || argument == own.builtin_name();
    if !ORDERS.into_iter().any(|own| own == order && names(own)) && !(is_macro && (is_standard || is_builtin)) {
        return None;
    }
    let is_gnu = argument.starts_with("__ATOMIC_") || (is_macro && is_builtin);
    Some((span, if is_gnu { Spelling::Builtin } else { Spelling::Word }))
}

/// The whole statement, if it is a call of a fence at `offset` that can be taken away.
pub fn fence_statement(text: &str, offset: usize) -> Option<Span> {
    let name = word(&text[offset..]);
    let last = arguments(text, offset + name.len())?.pop()?;
    let end = last.end + text[last.end..].find(')')? + 1;
    let is_fence = matches!(name, "atomic_thread_fence" | "__atomic_thread_fence");
    (is_fence && follows_a_statement(&text[..offset]) && text[end..].starts_with(';')).then_some(offset..end)
}

/// The start of the line at `offset`, if a new statement can stand there.
pub fn gap_before(text: &str, offset: usize) -> Option<usize> {
    let line = text[..offset].rfind(['\n', '\0']).map_or(0, |end| end + 1);
    let start = text.len() - text[line..].trim_start_matches([' ', '\t']).len();
    let first = word(&text[start..]);
    let is_statement =
        !matches!(first, "else" | "case" | "default") && !text[start..].starts_with(['}', '{', '#', '.']);
    // After a brace, a `while` may end a `do`. In the head of a `for`, a semicolon ends no statement.
    let before = without_comments(&text[..line]);
    let last_line = before.rsplit('\n').next().unwrap_or("");
    let is_inside =
        (first == "while" && before.ends_with('}')) || last_line.matches('(').count() > last_line.matches(')').count();
    (is_statement && !is_inside && follows_a_statement(before) && !last_line.ends_with("= {")).then_some(start)
}

fn follows_a_statement(before: &str) -> bool {
    without_comments(before).ends_with([';', '{', '}'])
}

/// Without the blanks and the comments at its end.
fn without_comments(mut text: &str) -> &str {
    loop {
        text = text.trim_end();
        let line = text.rfind('\n').map_or(0, |end| end + 1);
        let comment = if text.ends_with("*/") { text.rfind("/*") } else { text[line..].find("//").map(|at| line + at) };
        match comment {
            Some(start) => text = &text[..start],
            None => return text,
        }
    }
}

fn word(text: &str) -> &str {
    &text[..text.find(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_').unwrap_or(text.len())]
}

/// The arguments in the brackets after `from`, without the blanks around them.
fn arguments(text: &str, from: usize) -> Option<Vec<Span>> {
    let mut start = text.len() - text[from..].trim_start().strip_prefix('(')?.len();
    let (mut found, mut depth, first) = (Vec::new(), 0_usize, start);
    for (at, mark) in text[first..].char_indices().map(|(at, mark)| (first + at, mark)) {
        match mark {
            '(' | '[' | '{' => depth += 1,
            ',' | ')' if depth == 0 => {
                let argument = text[start..at].trim_start();
                found.push(at - argument.len()..at - argument.len() + argument.trim_end().len());
                if mark == ')' {
                    return Some(found);
                }
                start = at + 1;
            }
            ')' | ']' | '}' => depth = depth.checked_sub(1)?,
            '"' | '\'' | ';' | '\0' => return None,
            _ => {}
        }
    }
    None
}
