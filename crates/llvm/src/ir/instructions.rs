//! One instruction. What is not supported is kept by name, since no run may reach it.

use super::tokens::{Class, Parsed, Reader};
use super::{Access, Argument, BlockId, Instruction, Operand, Operation, Type, Typed};
use smrd_program::syntax::Order;

pub const BINARY: [&str; 13] =
    ["add", "sub", "mul", "udiv", "sdiv", "urem", "srem", "shl", "lshr", "ashr", "and", "or", "xor"];
pub const CASTS: [&str; 6] = ["trunc", "zext", "sext", "ptrtoint", "inttoptr", "bitcast"];
const FLOATING: [&str; 13] = [
    "fneg", "fadd", "fsub", "fmul", "fdiv", "frem", "fcmp", "fptrunc", "fpext", "fptoui", "fptosi", "uitofp", "sitofp",
];

impl<'a> Reader<'a> {
    pub fn instruction(&mut self) -> Parsed<Instruction<'a>> {
        let start = self.next().start;
        let result = if self.next().class == Class::Local { Some(self.local()?) } else { None };
        if result.is_some() {
            self.expect("=")?;
        }
        let operation = self.operation()?;
        let location = self.debug_attachment();
        Ok(Instruction { result, operation, span: start..self.next().start, location })
    }

    fn operation(&mut self) -> Parsed<Operation<'a>> {
        while self.eat("tail") || self.eat("musttail") || self.eat("notail") {}
        let opcode = self.take_a(Class::Word, "an instruction")?.text;
        Ok(match opcode {
            "alloca" => {
                let kind = self.kind()?;
                let count = if self.eat(",") && self.at_type() { Some(self.typed()?) } else { None };
                Operation::Alloca { kind, count }
            }
            "load" | "store" | "atomicrmw" | "cmpxchg" => self.access(opcode)?,
            // A fence for signal handlers orders nothing between threads.
            "fence" if self.ahead(2).text == "\"singlethread\"" => Operation::Nothing,
            "fence" => Operation::Fence(self.order()),
            "phi" => self.phi()?,
            "extractvalue" => {
                let (from, mut path) = (self.typed()?, Vec::new());
                while self.ahead(1).class == Class::Number && self.eat(",") {
                    path.push(self.integer()?);
                }
                Operation::Extract { from, path }
            }
            "call" => self.call()?,
            "#dbg_declare" => self.declaration()?,
            "#dbg_value" | "#dbg_label" | "#dbg_assign" => Operation::Nothing,
            "br" if self.at("label") => Operation::Jump(self.target()?),
            "br" => {
                let condition = self.typed()?;
                let [then, otherwise] = [(); 2].map(|()| self.expect(",").and_then(|()| self.target()));
                Operation::Branch { condition, then: then?, otherwise: otherwise? }
            }
            "switch" => self.switch()?,
            "ret" if self.at("void") && self.ahead(1).text != "(" => Operation::Return(None),
            "ret" => Operation::Return(Some(self.typed()?)),
            "unreachable" => Operation::Unreachable,
            _ => self.computation(opcode, false)?,
        })
    }

    /// `getelementptr (T, ptr @x, i64 1)` and its like.
    pub fn constant_expression(&mut self) -> Parsed<Operation<'a>> {
        let opcode = self.take().text;
        let operation = self.computation(opcode, true)?;
        if !matches!(operation, Operation::Unsupported(_)) {
            self.expect(")")?;
        }
        Ok(operation)
    }

    /// As a constant it has its operands in brackets, and each with its type.
    fn computation(&mut self, opcode: &'a str, is_constant: bool) -> Parsed<Operation<'a>> {
        self.eat("samesign");
        let predicate = if opcode == "icmp" { self.take().text } else { "" };
        while ["nuw", "nsw", "nusw", "exact", "disjoint", "nneg", "inbounds"].iter().any(|flag| self.eat(flag)) {}
        let is_known = BINARY.contains(&opcode) || CASTS.contains(&opcode);
        if !is_known && !matches!(opcode, "icmp" | "select" | "getelementptr") {
            let what = if FLOATING.contains(&opcode) { "floating point".to_owned() } else { format!("`{opcode}`") };
            return Ok(Operation::Unsupported(what));
        }
        if is_constant {
            self.expect("(")?;
        }
        if opcode == "getelementptr" {
            let (kind, base, mut indices) = (self.kind()?, self.further()?, Vec::new());
            while self.at(",") && self.ahead(1).class != Class::Metadata {
                indices.push(self.further()?);
            }
            return Ok(Operation::Element { kind, base, indices });
        }
        let left = self.typed()?;
        if CASTS.contains(&opcode) {
            self.expect("to")?;
            return Ok(Operation::Cast { opcode, value: left, to: self.kind()? });
        }
        if opcode == "select" {
            return Ok(Operation::Select { condition: left, then: self.further()?, otherwise: self.further()? });
        }
        self.expect(",")?;
        let right = if is_constant { self.typed()? } else { self.of_type(left.kind.clone())? };
        Ok(if opcode == "icmp" {
            Operation::Compare { predicate, left, right }
        } else {
            Operation::Binary { opcode, left, right }
        })
    }

    /// The operand after a comma.
    fn further(&mut self) -> Parsed<Typed<'a>> {
        self.expect(",")?;
        self.typed()
    }

    fn access(&mut self, opcode: &str) -> Parsed<Operation<'a>> {
        self.eat("atomic");
        let (weak, volatile) = (self.eat("weak"), self.eat("volatile"));
        let access = |reader: &mut Self| Access { order: reader.order(), volatile };
        Ok(match opcode {
            "load" => Operation::Load { kind: self.kind()?, at: self.further()?, access: access(self) },
            "store" => Operation::Store { value: self.typed()?, at: self.further()?, access: access(self) },
            "atomicrmw" => {
                let opcode = self.take().text;
                Operation::Update { opcode, at: self.typed()?, operand: self.further()?, access: access(self) }
            }
            _ => {
                let (at, old, new) = (self.typed()?, self.further()?, self.further()?);
                Operation::Cas { at, old, new, success: self.order(), failure: self.order(), weak }
            }
        })
    }

    fn order(&mut self) -> Order {
        if self.eat("syncscope") {
            self.skip();
        }
        let order = match self.next().text {
            "unordered" | "monotonic" => Order::Relaxed,
            "acquire" => Order::Acquire,
            "release" => Order::Release,
            "acq_rel" => Order::ReleaseAcquire,
            "seq_cst" => Order::SeqCst,
            _ => return Order::NonAtomic,
        };
        self.take();
        order
    }

    fn label(&mut self) -> Parsed<BlockId> {
        let token = self.take_a(Class::Local, "a label")?;
        Ok(self.labels.number(token.name(), token.span()))
    }

    fn target(&mut self) -> Parsed<BlockId> {
        self.expect("label")?;
        self.label()
    }

    fn phi(&mut self) -> Parsed<Operation<'a>> {
        self.skip_attributes();
        let (kind, mut incoming) = (self.kind()?, Vec::new());
        while self.eat("[") {
            let value = self.of_type(kind.clone())?;
            self.expect(",")?;
            incoming.push((value, self.label()?));
            self.expect("]")?;
            self.eat(",");
        }
        Ok(Operation::Phi(incoming))
    }

    fn switch(&mut self) -> Parsed<Operation<'a>> {
        let value = self.typed()?;
        self.expect(",")?;
        let (default, mut cases) = (self.target()?, Vec::new());
        self.expect("[")?;
        loop {
            self.skip_line_ends();
            if self.eat("]") {
                return Ok(Operation::Switch { value, cases, default });
            }
            let case = match self.typed()?.operand {
                Operand::Number(number) => number,
                _ => 0,
            };
            self.expect(",")?;
            cases.push((case, self.target()?));
        }
    }

    fn call(&mut self) -> Parsed<Operation<'a>> {
        self.skip_attributes();
        let returns = self.kind()?;
        let callee = self.of_type(Type::pointer())?;
        self.expect("(")?;
        let arguments = self.list(")", &Self::argument)?;
        Ok(match callee.operand {
            Operand::Global("llvm.dbg.declare") => declared(&arguments),
            Operand::Global(name) if name.starts_with("llvm.dbg.") => Operation::Nothing,
            _ => Operation::Call { returns, callee, arguments },
        })
    }

    /// `#dbg_declare(ptr %2, !73, …)`
    fn declaration(&mut self) -> Parsed<Operation<'a>> {
        self.expect("(")?;
        let address = self.at_type().then(|| self.typed()).transpose()?.map(|address| address.operand);
        self.eat(",");
        Ok(match (address, self.reference()) {
            (Some(Operand::Local(address)), Some(variable)) => Operation::Declare { address, variable },
            _ => Operation::Nothing,
        })
    }
}

fn declared<'a>(arguments: &[Argument<'a>]) -> Operation<'a> {
    let operands: Vec<&Operand<'a>> = arguments.iter().map(|argument| &argument.value.operand).collect();
    match operands[..] {
        [&Operand::Local(address), &Operand::Metadata(Some(variable)), ..] => Operation::Declare { address, variable },
        _ => Operation::Nothing,
    }
}
