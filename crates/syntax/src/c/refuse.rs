//! What a litmus test may hold and smrd does not read. Each is refused by its name.

use super::types::Integer;
use crate::cursor::{Parsed, Token};
use smrd_base::source::{Problem, Span, shorten};

/// The first words of herd's other formats, and what each is for.
const OTHER_FORMATS: [(&str, &str); 14] = [
    ("X86", "the x86 processor"),
    ("X86_64", "the x86-64 processor"),
    ("AArch64", "the AArch64 processor"),
    ("ARM", "the ARM processor"),
    ("PPC", "the PowerPC processor"),
    ("RISCV", "the RISC-V processor"),
    ("MIPS", "the MIPS processor"),
    ("BPF", "the BPF machine"),
    ("LISA", "herd's generic assembly, LISA"),
    ("Bell", "herd's generic assembly, LISA"),
    ("PTX", "the PTX graphics processor"),
    ("GPU_PTX", "the PTX graphics processor"),
    ("OpenCL", "OpenCL"),
    ("Java", "Java"),
];

/// How the names of the Linux kernel's primitives start.
const KERNEL: [&str; 23] = [
    "READ_ONCE",
    "WRITE_ONCE",
    "ACCESS_ONCE",
    "ATOMIC_INIT",
    "smp_",
    "rcu_read_",
    "rcu_dereference",
    "rcu_assign_",
    "srcu_",
    "synchronize_",
    "spin_",
    "spinlock_t",
    "xchg",
    "cmpxchg",
    "atomic_read",
    "atomic_set",
    "atomic_add",
    "atomic_sub",
    "atomic_inc",
    "atomic_dec",
    "atomic_xchg",
    "atomic_cmpxchg",
    "atomic64_",
];

/// Refuses a file by its first word.
pub fn other_format(first: Token<'_>) -> Parsed<()> {
    if first.text == "C11" {
        return Err(column_format(first.span()));
    }
    match OTHER_FORMATS.iter().find(|(word, _)| word.eq_ignore_ascii_case(first.text)) {
        None => Ok(()),
        Some((_, what)) => Err(Problem::new(first.span(), format!("this is a litmus test for {what}, not for C11"))
            .help("smrd reads litmus tests whose first line is `C name`")),
    }
}

pub fn column_format(span: Span) -> Problem {
    Problem::new(span, "the old `C11` column format is not supported")
        .help("start the file with `C name`, and write each process as a function: `P0(atomic_int* x) { … }`")
}

pub fn kernel(name: Token<'_>) -> Parsed<()> {
    if matches!(name.text, "atomic_t" | "barrier") || KERNEL.iter().any(|start| name.text.starts_with(start)) {
        let message = format!(
            "`{}` is a primitive of the Linux kernel, whose memory model (LKMM) is not C11's",
            shorten(name.text, 40)
        );
        return Err(Problem::new(name.span(), message).help("smrd reads tests that use the functions of <stdatomic.h>"));
    }
    Ok(())
}

/// For a word of a declaration that is not supported, what to do without it.
fn advice_on_type_word(word: &str) -> Option<&'static str> {
    Some(match word {
        "__int128" | "__int128_t" | "__uint128_t" | "int128_t" | "uint128_t" | "_BitInt" => {
            "an integer has 8, 16, 32 or 64 bits"
        }
        "float" | "double" | "_Complex" => "values are integers and pointers",
        "struct" | "union" => "use an array",
        "enum" | "typedef" | "typeof" | "__typeof__" => "name an integer type",
        "static" | "extern" | "_Thread_local" | "_Alignas" => {
            "a variable of a process is a register, and a shared one is reached through a parameter"
        }
        _ => return None,
    })
}

pub fn is_type_word(word: &str) -> bool {
    advice_on_type_word(word).is_some()
}

/// Refuses a word of a declaration. `next` tells a struct of the kernel from any other.
pub fn type_word(word: Token<'_>, next: Token<'_>) -> Parsed<()> {
    let Some(advice) = advice_on_type_word(word.text) else { return Ok(()) };
    if word.text == "struct" {
        kernel(next)?;
    }
    Err(keyword(word).help(advice))
}

pub fn keyword(word: Token<'_>) -> Problem {
    Problem::new(word.span(), format!("`{}` is not supported in a litmus test", word.text))
}

pub fn two_types(span: Span, one: Integer, other: Integer) -> Problem {
    Problem::new(span, format!("one cell as both `{one}` and `{other}` is not supported"))
        .help("give a variable one width and one sign everywhere, and convert the values that are read from it")
}
