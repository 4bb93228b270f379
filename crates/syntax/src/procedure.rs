//! The procedures of a `.lit` file. Each call reads the body again, with registers of its own.

use std::collections::BTreeSet;

use super::cursor::{Class, Parsed};
use super::expression::Expressions;
use super::jumps::{self, Block};
use super::lit::{Parser, is_register};
use super::{Expr, Form, Statement, is_temporary, statements};
use smrd_base::limits;
use smrd_base::source::{Problem, Span};

/// Words that start a statement or a value. `lock` and `unlock` are left to the user.
const RESERVED: [&str; 19] = [
    "if",
    "else",
    "while",
    "do",
    "skip",
    "break",
    "continue",
    "return",
    "proc",
    "assert",
    "fence",
    "free",
    "malloc",
    "cas",
    "fadd",
    "fetch_add",
    "exchange",
    "true",
    "false",
];

/// The register that a call leaves its value in, before it gets the call's prefix.
const RESULT: &str = "result";

#[derive(Clone)]
pub struct Procedure<'a> {
    parameters: Vec<&'a str>,
    /// Those that it assigns, and the parameters.
    locals: BTreeSet<String>,
    /// With its braces.
    body: Span,
}

/// A body that is being read.
pub struct Call<'a> {
    name: &'a str,
    /// Calls count from 1. The definition itself has 0.
    number: u32,
    locals: BTreeSet<String>,
    gives_value: bool,
}

impl Call<'_> {
    fn local(&self, register: &str) -> String {
        format!("{register}#{}.{}", self.name, self.number)
    }

    fn flag(&self) -> String {
        jumps::flag(0, &format!("return{}", self.number))
    }
}

impl<'a> Parser<'a> {
    /// The register that this name means here.
    pub fn register(&self, name: &str) -> String {
        match &self.call {
            Some(call) if call.locals.contains(name) => call.local(name),
            _ => name.to_owned(),
        }
    }

    pub fn at_definition(&self) -> bool {
        self.cursor.at("proc") && self.cursor.second().class == Class::Word
    }

    /// `proc name(ra, rb) { … }`
    pub fn definition(&mut self) -> Parsed<()> {
        self.cursor.take();
        let name = self.cursor.take();
        if RESERVED.contains(&name.text.to_ascii_lowercase().as_str()) || self.procedures.contains_key(name.text) {
            return Err(Problem::new(name.span(), format!("the name `{}` is taken", name.text)));
        }
        let parameters = self.listed(|parser| {
            let parameter = parser.cursor.word("a parameter")?;
            if is_register(parameter.text) {
                return Ok(parameter.text);
            }
            let problem = Problem::new(parameter.span(), format!("expected a register, found `{}`", parameter.text));
            Err(problem.help("the names of registers start with `r`"))
        })?;
        let mut locals: BTreeSet<String> = parameters.iter().map(|name| (*name).to_owned()).collect();
        if locals.len() < parameters.len() {
            return Err(Problem::new(name.span(), format!("`{}` has two parameters of one name", name.text)));
        }
        // This reading only finds the errors and the registers, so it leaves no loop and no gap behind.
        let (start, loops, gaps) = (self.cursor.next.start, self.loops.len(), self.gaps.len());
        let (block, _) =
            self.body_of(Call { name: name.text, number: 0, locals: BTreeSet::new(), gives_value: false })?;
        self.loops.truncate(loops);
        self.gaps.truncate(gaps);
        let assigned = statements(&block.statements).into_iter().flat_map(Statement::assigned);
        locals.extend(assigned.filter(|name| !is_temporary(name)).map(str::to_owned));
        self.procedures.insert(name.text, Procedure { parameters, locals, body: self.cursor.since(start) });
        Ok(())
    }

    /// Whether a call of a procedure is next. One that is still being defined counts, so that it gets its own error.
    pub fn at_call(&self) -> bool {
        let name = self.cursor.next.text;
        let is_known = self.procedures.contains_key(name) || self.call.as_ref().is_some_and(|call| call.name == name);
        is_known && self.cursor.second().text == "("
    }

    /// `name(a, b)`. If `register` is given, it gets the value.
    pub fn call(&mut self, register: Option<String>, start: usize) -> Parsed<Block> {
        let name = self.cursor.take();
        let Some(procedure) = self.procedures.get(name.text).cloned() else {
            return Err(Problem::new(
                name.span(),
                format!("`{}` calls itself, and recursion is not supported", name.text),
            ));
        };
        let arguments = self.listed(Self::expression)?;
        let span = self.cursor.since(start);
        self.check_call(name.text, &procedure, arguments.len(), &span)?;
        self.calls += 1;
        let call = Call { name: name.text, number: self.calls, locals: procedure.locals, gives_value: false };
        let mut block = Block::default();
        // A call in a loop must not see what the one before it left.
        let others = call.locals.iter().map(String::as_str).filter(|local| !procedure.parameters.contains(local));
        for local in others.chain(register.is_some().then_some(RESULT)) {
            block.push(Statement::assigning(&call.local(local), Expr::new(Form::Number(0), span.clone()), &span));
        }
        for (parameter, argument) in procedure.parameters.iter().zip(arguments) {
            block.push(Statement::assigning(&call.local(parameter), argument, &span));
        }
        let after_call = self.cursor.end;
        self.cursor.seek(procedure.body.start);
        let (body, call) = self.body_of(call)?;
        self.cursor.seek(after_call);
        block.append(body);
        block.land(&call.flag(), &span);
        if let Some(register) = register {
            if !call.gives_value {
                return Err(Problem::new(span, format!("`{}` returns no value", name.text)));
            }
            let result = Expr::new(Form::Register(call.local(RESULT)), span.clone());
            block.push(Statement::assigning(&register, result, &span));
        }
        Ok(block)
    }

    fn check_call(&mut self, name: &str, procedure: &Procedure<'_>, arguments: usize, span: &Span) -> Parsed<()> {
        let parameters = procedure.parameters.len();
        if arguments != parameters {
            let wanted = smrd_base::text::counted(parameters, "argument");
            return Err(Problem::new(span.clone(), format!("`{name}` takes {wanted}, not {arguments}")));
        }
        self.called_bytes += procedure.body.len();
        if self.called_bytes > limits::CALLED_BYTES {
            let message = format!("the calls are over the limit of {} bytes of procedures", limits::CALLED_BYTES);
            return Err(Problem::new(span.clone(), message));
        }
        Ok(())
    }

    /// `{ … }`. No jump in it can reach a loop of the caller.
    fn body_of(&mut self, call: Call<'a>) -> Parsed<(Block, Call<'a>)> {
        let (caller, open_loops) = (self.call.replace(call), std::mem::take(&mut self.open_loops));
        let block = self.braced()?;
        self.open_loops = open_loops;
        let call = std::mem::replace(&mut self.call, caller);
        Ok((block, call.unwrap_or_else(|| unreachable!("a body puts back the call that it is in"))))
    }

    /// What follows `return`.
    pub fn returning(&mut self, keyword: Span) -> Parsed<Block> {
        let has_value = !matches!(self.cursor.next.text, ";" | "}" | "else");
        let value = if has_value && self.call.is_some() { Some(self.expression()?) } else { None };
        let span = self.cursor.since(keyword.start);
        let Some(call) = &mut self.call else { return Err(Problem::new(keyword, "`return` is outside a procedure")) };
        let mut block = Block::default();
        if let Some(value) = value {
            call.gives_value = true;
            block.push(Statement::assigning(&call.local(RESULT), value, &span));
        }
        block.append(Block::jump(call.flag(), &span));
        Ok(block)
    }

    /// `(a, b)`
    fn listed<T>(&mut self, item: fn(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        self.cursor.expect("(")?;
        let mut items = Vec::new();
        while !self.cursor.eat(")") {
            if !items.is_empty() && !self.cursor.eat(",") {
                return Err(self.cursor.expected("`,` or `)`"));
            }
            items.push(item(self)?);
        }
        Ok(items)
    }
}
