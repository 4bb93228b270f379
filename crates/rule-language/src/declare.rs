//! Checks the declaration of a relation, and reads the names of its columns from its doc comment.

use crate::suggest::suggestion;
use crate::syntax::Tree;
use crate::{Checked, Level, Place, Relation, Rules, Type};

/// A doc comment of the form `name(a, b): text`.
struct Heading<'a> {
    columns: Vec<String>,
    text: &'a str,
}

pub fn declare(rules: &mut Rules, signature: &Tree, doc: &str, input: Option<Level>) -> Checked<()> {
    let call = signature.as_call().ok_or_else(|| signature.place.mistake("expected `name(Type, …)`"))?;
    let types: Vec<Type> = call.operands.iter().map(column_type).collect::<Checked<_>>()?;
    if let Some(known) = rules.find(call.name) {
        return check_repeated(&rules.relations[known], &types, &signature.place);
    }
    rules.relations.push(Relation { input, ..documented(call.name, types, doc) });
    Ok(())
}

pub fn documented(name: &str, types: Vec<Type>, doc: &str) -> Relation {
    let mut relation = Relation { doc: doc.to_owned(), ..Relation::helper(name, types) };
    if let Some(Heading { columns, text }) = heading(name, doc) {
        relation.doc = text.to_owned();
        if columns.len() == relation.types.len() && are_distinct_names(&columns) {
            relation.columns = columns;
        }
    }
    relation
}

fn column_type(column: &Tree) -> Checked<Type> {
    let word = column.as_name().unwrap_or_default();
    if let Some(kind) = Type::named(word) {
        return Ok(kind);
    }
    let known = Type::OF_COLUMNS.map(|known| format!("{known:?}"));
    let close = suggestion(word, known.iter().map(String::as_str));
    let help = close.unwrap_or_else(|| format!("the types are {}", known.join(", ")));
    Err(column.place.mistake("expected a type").with_help(help))
}

/// A fact or a documented relation may be declared again with the same types. A helper may not.
fn check_repeated(known: &Relation, types: &[Type], place: &Place) -> Checked<()> {
    let name = &known.name;
    if known.doc.is_empty() && known.input.is_none() {
        return Err(place.mistake(format!("`{name}` is already declared: choose another name")));
    }
    if known.types != types {
        return Err(place.mistake(format!("`{name}` is already declared as {}", known.signature())));
    }
    Ok(())
}

fn heading<'a>(name: &str, doc: &'a str) -> Option<Heading<'a>> {
    let (columns, text) = doc.strip_prefix(name)?.strip_prefix('(')?.split_once(')')?;
    let columns = columns.split(',').map(|word| word.trim().to_owned()).collect();
    Some(Heading { columns, text: text.trim_start_matches([':', ' ']) })
}

fn are_distinct_names(columns: &[String]) -> bool {
    columns.iter().enumerate().all(|(index, column)| !column.is_empty() && !columns[..index].contains(column))
}
