//! Names such as `e7`. Reports print an event so, but in a rule that is a variable, and the event is `"e7"`.

use crate::Mistake;
use crate::syntax::{Item, Part, Shape, Tree};

pub fn event_named(name: &str) -> Option<i64> {
    let digits = name.strip_prefix('e').filter(|digits| digits.bytes().all(|byte| byte.is_ascii_digit()))?;
    digits.parse().ok()
}

/// A doubt about the first variable of the item that looks like an event. One that a head has too is meant as a variable.
pub fn doubt(item: &Item) -> Option<Mistake> {
    let (heads, body) = match item {
        Item::Rule { heads, body } => (&heads[..], body),
        Item::Bare { parts, .. } => (&[][..], parts),
        _ => return None,
    };
    let meant: Vec<&str> = heads.iter().flat_map(Tree::variables).collect();
    let mut pending: Vec<&Tree> = body.iter().rev().map(tree_of).collect();
    while let Some(tree) = pending.pop() {
        match &tree.shape {
            Shape::Apply(_, operands) => pending.extend(operands.iter().rev()),
            Shape::Name(name) if event_named(name).is_some() && !meant.contains(&name.as_str()) => {
                let doubt = tree.place.mistake(format!("`{name}` is a variable here, and stands for any event"));
                return Some(doubt.with_help(format!("for the event that reports call {name}, write \"{name}\"")));
            }
            _ => {}
        }
    }
    None
}

fn tree_of(part: &Part) -> &Tree {
    match part {
        Part::Plain(tree) | Part::If(tree) => tree,
        Part::Let { value, .. } => value,
        Part::For { call, .. } => call,
        Part::Gather { atom, .. } => atom,
    }
}
