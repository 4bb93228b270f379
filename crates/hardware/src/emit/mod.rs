//! Writes the harness.

mod expression;
mod thread;

use crate::plan::{Plan, Region};
use expression::{Registers, comment, number, word};
use smrd_base::limits;
use smrd_base::source::{Error, Problem, Span};
use smrd_datalog::shipped::ErrorKind;
use smrd_oracle::address;
use smrd_search::{Observable, Subject};

/// How every harness starts, so that one may replace another but no other file.
pub const FIRST_LINE: &str = "// A harness that `smrd run` made of ";
/// What the cells of a freed block hold. It is no address.
pub const POISON: i64 = -0x2152_4111_2152_4111;

/// The errors that a harness can notice. Each has the bit of its place.
const NOTICED: [ErrorKind; 6] = [
    ErrorKind::UseAfterFree,
    ErrorKind::DoubleFree,
    ErrorKind::InvalidFree,
    ErrorKind::InvalidAccess,
    ErrorKind::DivisionByZero,
    ErrorKind::Assertion,
];

pub struct Harness {
    pub text: String,
    /// In the order of the source.
    pub accesses: Vec<Access>,
    pub columns: usize,
}

#[derive(Clone, Default)]
pub struct Access {
    /// In the harness.
    pub line: usize,
    /// In the program.
    pub span: Span,
    pub thread: u32,
    pub phase: usize,
    /// Each branch around it, with the arm that it is in.
    pub arms: Vec<(usize, usize)>,
    pub outermost_loop: Option<u32>,
}

#[derive(Default)]
struct Code {
    text: String,
    lines: usize,
    depth: usize,
    accesses: Vec<Access>,
}

impl Code {
    fn line(&mut self, text: &str) {
        self.text += &format!("{}{text}\n", "    ".repeat(self.depth));
        self.lines += 1 + text.matches('\n').count();
    }

    fn open(&mut self, text: &str) {
        self.line(text);
        self.depth += 1;
    }

    fn close(&mut self, text: &str) {
        self.depth -= 1;
        self.line(text);
    }
}

impl Harness {
    pub fn of(subject: &Subject) -> Result<Self, Error> {
        Self::written(subject).map_err(|problem| subject.structure.source.error(&problem))
    }

    fn written(subject: &Subject) -> Result<Self, Problem> {
        let (source, mut code) = (&*subject.structure.source, Code::default());
        let plan = Plan::of(&subject.program, &subject.structure.globals)?;
        code.line(&format!("{FIRST_LINE}{}", comment(&source.name)));
        constants(&mut code, &plan, subject.columns.len());
        code.line(include_str!("head.c"));
        memory(&mut code, &plan);
        code.line(include_str!("memory.c"));
        code.line("// ---- The program. ----\n");
        for (phase, parts) in plan.phases.iter().enumerate() {
            for worker in 0..parts.len() {
                thread::Writer::write(&mut code, &plan, source, phase, worker)?;
            }
        }
        code.open("static void (*const parts[PHASES][WORKERS])(struct round *) = {");
        for (phase, parts) in plan.phases.iter().enumerate() {
            let names: Vec<String> = parts.iter().map(|part| format!("phase{phase}_thread{}", part.thread)).collect();
            code.line(&format!("{{{}}},", names.join(", ")));
        }
        code.close("};\n");
        set_up(&mut code, &plan, subject);
        observe(&mut code, &plan, subject);
        Ok(Self { text: code.text + include_str!("main.c"), accesses: code.accesses, columns: subject.columns.len() })
    }
}

/// No array of C may be empty, so each has a place to spare.
fn constants(code: &mut Code, plan: &Plan<'_>, columns: usize) {
    let sizes = [
        ("WORKERS", plan.workers()),
        ("PHASES", plan.phases.len()),
        ("COLUMNS", columns),
        ("REGISTERS", plan.registers.len().max(1)),
        ("REGIONS", plan.regions.len()),
    ];
    let values = [
        ("CELLS", plan.cells),
        ("USUAL_ROUNDS", limits::ROUNDS as i64),
        ("POISON", POISON),
        ("FIRST_ADDRESS", address::SPACE.start),
        ("ADDRESSES_END", address::SPACE.end),
    ];
    for (name, value) in sizes.map(|(name, size)| (name, size as i64)).into_iter().chain(values) {
        code.line(&format!("#define {name} {}", number(value)));
    }
    for (bit, kind) in NOTICED.iter().enumerate() {
        code.line(&format!("#define {} {}u", kind.name().to_uppercase().replace('-', "_"), 1 << bit));
    }
}

fn memory(code: &mut Code, plan: &Plan<'_>) {
    code.open("struct round {");
    for (place, at) in plan.apart.iter().enumerate() {
        code.line(&format!("CACHE_LINE value global{place}; // {}", comment(&address::show_cell(*at))));
    }
    code.line("CACHE_LINE value cells[CELLS + 1];");
    code.line("struct { value size; int is_freed, allocations; } blocks[REGIONS + 1];");
    code.line(
        "CACHE_LINE value registers[REGISTERS];\n    unsigned errors;\n    int ending;\n    struct left left[WORKERS];",
    );
    code.close("};\n");
    code.open("static const struct region regions[REGIONS + 1] = {");
    for &Region { address, cells, start, is_block } in &plan.regions {
        let name = comment(&address::show_cell(address));
        code.line(&format!("{{{}, {cells}, {start}, {}}}, // {name}", number(address), u8::from(is_block)));
    }
    code.line("{0, 0, 0, 0},");
    code.close("};\n");
    code.line("// An address outside every region leads to the last cell, which belongs to none.");
    code.open("HELPER value cell_at(value address, unsigned *errors) {");
    code.line("value cell = CELLS;\n    (void)address;");
    for &Region { address, cells, start, .. } in &plan.regions {
        let offset = format!("SUBTRACT(address, {})", number(address));
        code.line(&format!("cell = (uint64_t){offset} < {cells} ? {start} + {offset} : cell;"));
    }
    code.line("*errors |= cell == CELLS ? INVALID_ACCESS : 0;\n    return cell;");
    code.close("}");
}

/// All else starts as 0, which is one of the values that the model lets it have.
fn set_up(code: &mut Code, plan: &Plan<'_>, subject: &Subject) {
    code.open("static void set_up(struct round *round) {");
    code.line("unsigned errors = 0;");
    for (name, values) in &subject.program.declared {
        for (cell, value) in (address::of(name)..).map(|at| plan.cell(at)).zip(values) {
            if let Some(cell) = cell {
                code.line(&format!("{cell} = {};", plan.expression(value, Registers::AtEnd)));
            }
        }
    }
    code.line("round->errors = errors;");
    code.close("}\n");
}

fn observe(code: &mut Code, plan: &Plan<'_>, subject: &Subject) {
    let list = |words: Vec<String>| words.into_iter().map(|own| own + ", ").collect::<String>() + "NULL";
    let columns = list(subject.columns.iter().map(|(name, _)| word(name)).collect());
    code.line(&format!("static const char *const column_names[] = {{{columns}}};"));
    code.line(&format!(
        "static const char *const error_names[] = {{{}}};\n",
        list(NOTICED.map(|kind| word(kind.name())).into())
    ));
    code.line("// Gives whether the round keeps the program's guarantees and constraints.");
    code.open("static int observe(struct round *round, value *values) {");
    code.line("__attribute__((unused)) unsigned errors = 0;\n    (void)round, (void)values;");
    for (column, (name, observable)) in subject.columns.iter().enumerate() {
        let value = match observable {
            Observable::Register(_) => plan.register(name, Registers::AtEnd),
            Observable::Cell(at) => plan.cell(*at).unwrap_or_else(|| number(0)),
        };
        code.line(&format!("values[{column}] = {value};"));
    }
    for condition in subject.program.guarantees.iter().chain(&subject.program.constraints) {
        code.line(&format!("if (!{}) return 0;", plan.expression(condition, Registers::AtEnd)));
    }
    code.line("return 1;");
    code.close("}");
}
