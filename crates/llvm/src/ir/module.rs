//! The top level of a file of IR: types, globals, functions and metadata.

use super::tokens::{Class, Names, Parsed, Reader, Token};
use super::{Function, Global, Instruction, Module, Operand, ValueId};
use smrd_base::source::Problem;

/// The other words that can start a line. Nothing on such a line matters.
const IGNORED: [&str; 4] = ["source_filename", "declare", "attributes", "target"];

pub fn parse(text: &str) -> Parsed<Module<'_>> {
    let mut reader = Reader::new(text)?;
    for (place, line) in reader.tokens.windows(3).enumerate() {
        if line[0].class == Class::Local && line[1].text == "=" && line[2].text == "type" {
            reader.unread_types.insert(line[0].name(), place + 3);
        }
    }
    let mut module = Module::default();
    loop {
        reader.skip_line_ends();
        let first = reader.take();
        match (first.class, first.text) {
            (Class::End, _) => return Ok(module),
            (Class::Global, _) => module.globals.push(reader.global(first)?),
            (Class::Metadata, _) if reader.eat("=") => {
                module.metadata.extend(first.name().parse().ok().map(|id| (id, reader.node())));
            }
            (_, "define") => module.functions.push(reader.function(first)?),
            (_, "target") if reader.eat("datalayout") => check_layout(reader.ahead(1))?,
            (_, "module") => return Err(Problem::new(first.span(), "assembly outside a function is not supported")),
            (Class::Local, _) => {}
            (_, word) if IGNORED.contains(&word) || word.starts_with('$') => {}
            _ => return Err(Problem::new(first.span(), format!("expected a definition, found `{}`", first.text))),
        }
        reader.debug_attachment();
    }
}

fn check_layout(layout: Token<'_>) -> Parsed<()> {
    let is_other = |part: &str| part == "E" || (part.starts_with("p:") && !part.starts_with("p:64"));
    if layout.name().split('-').any(is_other) {
        return Err(Problem::new(layout.span(), "only a little-endian target with 64-bit pointers is supported"));
    }
    Ok(())
}

impl<'a> Reader<'a> {
    fn global(&mut self, name: Token<'a>) -> Parsed<Global<'a>> {
        self.expect("=")?;
        let (mut is_external, mut is_thread_local) = (false, false);
        while !self.at("global") && !self.at("constant") {
            if self.at_line_end() {
                return Err(Problem::new(name.span(), "an alias is not supported"));
            }
            is_external |= self.at("external") || self.at("extern_weak");
            is_thread_local |= self.at("thread_local");
            self.skip();
        }
        let is_constant = self.take().text == "constant";
        let kind = self.kind()?;
        let initial = if is_external { None } else { Some(self.of_type(kind.clone())?.operand) };
        if matches!(name.name(), "llvm.global_ctors" | "llvm.global_dtors") {
            return Err(Problem::new(name.span(), "a constructor or a destructor is not supported"));
        }
        Ok(Global { name: name.name(), kind, initial, is_constant, is_thread_local, debug: self.debug_attachment() })
    }

    fn function(&mut self, keyword: Token<'a>) -> Parsed<Function<'a>> {
        (self.values, self.labels) = Default::default();
        self.skip_attributes();
        self.kind()?;
        let name = self.take_a(Class::Global, "the name of a function")?;
        self.expect("(")?;
        let parameters: Vec<ValueId> = self.list(")", &Self::parameter)?.into_iter().flatten().collect();
        let debug = self.debug_attachment();
        let blocks = self.blocks(parameters.len())?;
        let span = keyword.start..name.span().end;
        Ok(Function { name: name.name(), parameters, blocks, values: self.values.spans.len(), span, debug })
    }

    fn parameter(&mut self) -> Parsed<Option<ValueId>> {
        if self.eat("...") {
            return Ok(None);
        }
        let start = self.next().span();
        match self.argument()?.value.operand {
            Operand::Local(value) => Ok(Some(value)),
            _ => Err(Problem::new(start, "expected the name of a parameter")),
        }
    }

    /// The body, with its closing brace.
    fn blocks(&mut self, parameters: usize) -> Parsed<Vec<Vec<Instruction<'a>>>> {
        self.skip_line_ends();
        self.number_entry(parameters);
        let (mut blocks, mut current) = (Vec::new(), 0);
        loop {
            self.skip_line_ends();
            if self.eat("}") {
                break;
            }
            if self.ahead(1).text == ":" {
                let label = self.take();
                self.take();
                current = self.labels.number(label.name(), label.span());
                continue;
            }
            let instruction = self.instruction()?;
            blocks.resize(self.labels.spans.len(), Vec::new());
            blocks[current].push(instruction);
        }
        let Names { spans, .. } = &self.labels;
        match (0..spans.len()).find(|block| blocks.get(*block).is_none_or(Vec::is_empty)) {
            Some(empty) => Err(Problem::new(spans[empty].clone(), "this block has no instruction")),
            None => Ok(blocks),
        }
    }

    /// An entry with no label has the number after those of the parameters, by which a `phi` may name it.
    fn number_entry(&mut self, parameters: usize) {
        let first = self.next();
        let body = self.tokens[self.place..].iter().take_while(|token| token.text != "define");
        let mut uses = body.filter(|token| token.class == Class::Local).map(Token::name);
        let name = if self.ahead(1).text == ":" {
            first.name()
        } else {
            uses.find(|name| name.parse() == Ok(parameters)).unwrap_or("")
        };
        self.labels.number(name, first.span());
    }
}
