//! `smrd examples`.

use super::output::{self, Status};
use super::rules::print_described;
use crate::examples::{EXAMPLES, Example};
use smrd_arguments::{Format, Shared};
use smrd_base::source::Error;
use smrd_datalog::lang::suggestion;

pub fn run(name: Option<&str>, shared: &Shared) -> Result<Status, Error> {
    let Some(name) = name else {
        let rows: Vec<[&str; 2]> = EXAMPLES.iter().map(|example| [example.name(), example.description()]).collect();
        print_described(&rows, shared.format_among(&Format::TABULAR)?);
        return Ok(Status::Holds);
    };
    shared.format_among(&[Format::Text])?;
    let Some(example) = EXAMPLES.iter().find(|example| example.name() == name.trim_end_matches(".lit")) else {
        let hint = suggestion(name, EXAMPLES.iter().map(Example::name));
        let hint = hint.unwrap_or_else(|| "`smrd examples` lists them".to_owned());
        return Err(Error::new(format!("there is no example `{name}`: {hint}")));
    };
    output::print(example.text);
    Ok(Status::Holds)
}
