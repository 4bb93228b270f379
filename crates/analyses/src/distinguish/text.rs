//! Writes a sketch as `.lit`, or as a C litmus test.

use std::fmt::Write;

use super::sketch::{ACQUIRE, Aspect, Kind, Operation, RELEASE, SEQ_CST, Sketch};

const LOCATIONS: [&str; 4] = ["x", "y", "z", "w"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    Lit,
    Litmus,
}

pub fn location_name(location: usize) -> &'static str {
    LOCATIONS[location]
}

/// Registers count from 1 through the whole program.
pub fn register_name(sketch: &Sketch, thread: usize, index: usize) -> String {
    let earlier = sketch.threads[..thread].iter().flatten().chain(&sketch.threads[thread][..index]);
    format!("r{}", earlier.filter(|operation| operation.kind.reads()).count() + 1)
}

impl Language {
    /// All of the file but its assertion, and a litmus test's first line.
    pub fn program(self, sketch: &Sketch) -> String {
        let names = &LOCATIONS[..sketch.locations()];
        let bodies = (0..sketch.threads.len()).map(|thread| Writer { language: self, sketch, thread }.body());
        if self == Self::Lit {
            let initial: Vec<String> = names.iter().map(|name| format!("{name} := 0;")).collect();
            return format!("{}\n{{\n{}}}\n%%\n", initial.join(" "), bodies.collect::<Vec<_>>().join("} ||| {\n"));
        }
        let is_plain = |name: &str| sketch.operations().any(|own| own.is_plain && LOCATIONS[own.location] == name);
        let parameter = |name: &&str| format!("{}* {name}", if is_plain(name) { "int" } else { "atomic_int" });
        let parameters = names.iter().map(parameter).collect::<Vec<_>>().join(", ");
        let mut text = "{}\n\n".to_owned();
        for (thread, body) in bodies.enumerate() {
            _ = write!(text, "P{thread} ({parameters}) {{\n{body}}}\n\n");
        }
        text
    }

    /// That a run has the sketch's outcome.
    pub fn condition(self, sketch: &Sketch) -> String {
        let mut equations = Vec::new();
        for (thread, operations) in sketch.threads.iter().enumerate() {
            let prefix = if self == Self::Lit { String::new() } else { format!("{thread}:") };
            for (index, operation) in operations.iter().enumerate().filter(|(_, own)| own.kind.reads()) {
                equations.push(format!("{prefix}{} = {}", register_name(sketch, thread, index), operation.seen));
            }
        }
        let last = sketch.contested_last_writes();
        equations.extend(last.map(|own| format!("{} = {}", LOCATIONS[own.location], own.stored)));
        if equations.is_empty() {
            "true".to_owned()
        } else {
            equations.join(if self == Self::Lit { " && " } else { " /\\ " })
        }
    }
}

struct Writer<'s> {
    language: Language,
    sketch: &'s Sketch,
    thread: usize,
}

impl Writer<'_> {
    fn operation(&self, index: usize) -> &Operation {
        &self.sketch.threads[self.thread][index]
    }

    fn register(&self, index: usize) -> String {
        register_name(self.sketch, self.thread, index)
    }

    fn body(&self) -> String {
        let operations = &self.sketch.threads[self.thread];
        let (mut text, mut depth) = (String::new(), 1);
        let mut line = |depth: usize, line: &str| _ = writeln!(text, "{}{line}", "  ".repeat(depth));
        if self.language == Language::Litmus {
            for index in (0..operations.len()).filter(|index| operations[*index].kind.reads()) {
                line(depth, &format!("int {} = 0;", self.register(index)));
            }
        }
        let (mut tested, mut guarded) = (0, 0);
        for (index, operation) in operations.iter().enumerate() {
            let (tests, guards) = (operation.bits(Aspect::Test), operation.bits(Aspect::Guard));
            for read in members(tests & !tested & !guards) {
                line(
                    depth,
                    &format!("{} {{ {}}}", self.test(read), if self.language == Language::Lit { "skip " } else { "" }),
                );
            }
            for read in members(guards & !guarded) {
                line(depth, &format!("{} {{", self.test(read)));
                depth += 1;
            }
            (tested, guarded) = (tests, guards);
            match (operation.bits(Aspect::Fence), self.language) {
                (0, _) => {}
                (order, Language::Lit) => line(depth, &format!("fence({});", lit_order(order))),
                (order, Language::Litmus) => line(depth, &format!("atomic_thread_fence({});", c_order(order))),
            }
            line(depth, &if self.language == Language::Lit { self.in_lit(index) } else { self.in_c(index) });
        }
        for outer in (1..depth).rev() {
            line(outer, "}");
        }
        text
    }

    fn test(&self, read: usize) -> String {
        let equals = if self.language == Language::Lit { "=" } else { "==" };
        format!("if ({} {equals} {})", self.register(read), self.operation(read).seen)
    }

    /// ` + (r1 - r1)` for each of the reads.
    fn zeros(&self, reads: u8) -> String {
        members(reads).map(|read| format!(" + ({0} - {0})", self.register(read))).collect()
    }

    /// In the outcome it comes to the write's own value.
    fn value(&self, operation: &Operation) -> String {
        let used = operation.bits(Aspect::Data);
        let offset =
            i32::from(operation.stored) - members(used).map(|read| i32::from(self.operation(read).seen)).sum::<i32>();
        let sum = members(used).map(|read| self.register(read)).collect::<Vec<_>>().join(" + ");
        let value = match offset {
            _ if used == 0 => offset.to_string(),
            0 => sum,
            ..0 => format!("{sum} - {}", -offset),
            _ => format!("{sum} + {offset}"),
        };
        value + &self.zeros(operation.bits(Aspect::FalseData) & !used)
    }

    fn in_lit(&self, index: usize) -> String {
        let operation = self.operation(index);
        let (name, offset) = (LOCATIONS[operation.location], self.zeros(operation.bits(Aspect::Address)));
        let (address, cell) = if offset.is_empty() {
            (name.to_owned(), name.to_owned())
        } else {
            (format!("&{name}{offset}"), format!("*(&{name}{offset})"))
        };
        let order = operation.bits(Aspect::Order);
        let sign = match order {
            _ if operation.is_plain => ":na=".to_owned(),
            0 => ":=".to_owned(),
            _ => format!(":{}=", lit_order(order)),
        };
        match operation.kind {
            Kind::Load => format!("{} {sign} {cell};", self.register(index)),
            Kind::Store => format!("{cell} {sign} {};", self.value(operation)),
            Kind::Exchange => {
                let [read, write] = [RELEASE, ACQUIRE].map(|other_half| lit_order(order & !other_half));
                format!("{} := exchange({read}, {write}, {address}, {});", self.register(index), self.value(operation))
            }
        }
    }

    fn in_c(&self, index: usize) -> String {
        let operation = self.operation(index);
        let (name, offset) = (LOCATIONS[operation.location], self.zeros(operation.bits(Aspect::Address)));
        let address = format!("{name}{offset}");
        let cell = if offset.is_empty() { format!("*{name}") } else { format!("*({address})") };
        let (register, order) = (self.register(index), c_order(operation.bits(Aspect::Order)));
        match (operation.kind, operation.is_plain) {
            (Kind::Load, true) => format!("{register} = {cell};"),
            (Kind::Load, false) => format!("{register} = atomic_load_explicit({address}, {order});"),
            (Kind::Store, true) => format!("{cell} = {};", self.value(operation)),
            (Kind::Store, false) => format!("atomic_store_explicit({address}, {}, {order});", self.value(operation)),
            (Kind::Exchange, _) => {
                format!("{register} = atomic_exchange_explicit({address}, {}, {order});", self.value(operation))
            }
        }
    }
}

fn members(bits: u8) -> impl Iterator<Item = usize> {
    (0..u8::BITS as usize).filter(move |place| bits >> place & 1 == 1)
}

/// Its names in the two languages.
fn order_names(order: u8) -> (&'static str, &'static str) {
    match order {
        0 => ("rlx", "memory_order_relaxed"),
        ACQUIRE => ("acq", "memory_order_acquire"),
        RELEASE => ("rel", "memory_order_release"),
        _ if order & SEQ_CST == 0 => ("relacq", "memory_order_acq_rel"),
        _ => ("sc", "memory_order_seq_cst"),
    }
}

fn lit_order(order: u8) -> &'static str {
    order_names(order).0
}

fn c_order(order: u8) -> &'static str {
    order_names(order).1
}
