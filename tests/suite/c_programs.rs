//! Seeded single-threaded C, with no undefined behaviour but signed overflow, which wraps at `-O0`.
//!
//! Locals are worked out while the IR is read and globals during the search, so both are used alike.

use fastrand::Rng;

const TYPES: [&str; 9] =
    ["signed char", "unsigned char", "short", "unsigned short", "int", "unsigned", "long", "unsigned long", "_Bool"];
const NUMBERS: [&str; 12] =
    ["0", "1", "2", "7", "-1", "127", "200", "-32768", "65535", "2147483647", "4000000000u", "-9000000000000000000"];
const OPERATORS: [&str; 14] = ["+", "-", "*", "&", "|", "^", "<", "<=", ">", ">=", "==", "!=", "&&", "||"];
const UPDATES: [&str; 6] = ["add", "sub", "and", "or", "xor", "nand"];

/// What is compared at the end.
pub const CELLS: [&str; 20] = [
    "g0",
    "g1",
    "g2",
    "l0",
    "l1",
    "l2",
    "table[0]",
    "table[1]",
    "table[2]",
    "table[3]",
    "pair.a",
    "pair.b",
    "own.a",
    "own.b",
    "heap->a",
    "heap->b",
    "bits.low",
    "bits.high",
    "both.whole",
    "word",
];

/// A program in which `FINISH` stands for the end of `main`.
pub fn program(rng: &mut Rng) -> String {
    let mut maker = Maker { rng, labels: 0 };
    let [g0, g1, g2, l0, l1, l2, cell, a, b, result] = [(); 10].map(|()| maker.pick(&TYPES));
    let [n0, n1, n2, n3, n4, n5] = [(); 6].map(|()| maker.pick(&NUMBERS));
    let word = maker.pick(&TYPES[..8]);
    let (operator, body) = (maker.pick(&OPERATORS), maker.block(2, 10));
    format!(
        "#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
struct pair {{ {a} a; {b} b; }};
{g0} g0 = {n0}; {g1} g1 = {n1}; {g2} g2;
{cell} table[4] = {{ {n2}, {n3} }};
{word} word = {n4};
struct pair pair = {{ {n5}, {n0} }};
struct {{ int low : 5; unsigned high : 11; }} bits;
static {result} mix({a} x, {b} y) {{ return x {operator} y; }}
static {result} other({a} x, {b} y) {{ return x - y; }}
static {result} (*const choices[2])({a}, {b}) = {{ mix, other }};
static struct pair swapped(struct pair given) {{ return (struct pair){{ given.b, given.a }}; }}
static unsigned sum_to(unsigned n) {{ return n == 0 ? 0 : n + sum_to(n - 1); }}
int main(void) {{
    {l0} l0 = {n1}; {l1} l1 = {n2}; {l2} l2 = g0;
    struct pair own = {{ {n3}, {n4} }}, *heap = calloc(1, sizeof *heap);
    union {{ unsigned long whole; unsigned char bytes[8]; short halves[4]; }} both = {{ {n5} }};
{body}
    FINISH
}}
"
    )
}

struct Maker<'r> {
    rng: &'r mut Rng,
    labels: u32,
}

impl Maker<'_> {
    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.rng.usize(..choices.len())]
    }

    fn place(&mut self) -> String {
        match self.rng.u8(..10) {
            0 => format!("table[{} & 3]", self.pick(&CELLS)),
            1 => format!("both.bytes[{}]", self.rng.u8(..8)),
            2 => format!("both.halves[{}]", self.rng.u8(..4)),
            3 => format!("(({} & 1) ? &pair : heap)->b", self.pick(&CELLS)),
            _ => self.pick(&CELLS).to_owned(),
        }
    }

    fn value(&mut self, depth: u32) -> String {
        if depth == 0 {
            return if self.rng.u8(..4) == 0 { format!("({})", self.pick(&NUMBERS)) } else { self.place() };
        }
        let [a, b] = [(); 2].map(|()| self.value(depth - 1));
        match self.rng.u8(..12) {
            0 => format!("({a} {} (({b} & 15) + 1))", self.pick(&["/", "%"])),
            1 => format!("({a} {} ({b} & 15))", self.pick(&["<<", ">>"])),
            2 => format!("(({}){a})", self.pick(&TYPES)),
            3 => format!("({}{a})", self.pick(&["-", "~", "!"])),
            4 => format!("({} ? {a} : {b})", self.place()),
            5 => format!("mix({a}, {b})"),
            6 => a,
            _ => format!("({a} {} {b})", self.pick(&OPERATORS)),
        }
    }

    fn block(&mut self, depth: u32, most: usize) -> String {
        let statements: Vec<String> = (0..self.rng.usize(1..=most)).map(|_| self.statement(depth)).collect();
        statements.join("\n")
    }

    fn statement(&mut self, depth: u32) -> String {
        if depth > 0 && self.rng.u8(..4) == 0 {
            return self.control(depth - 1);
        }
        let (place, value, cell) = (self.place(), self.value(2), self.pick(&CELLS));
        match self.rng.u8(..16) {
            0 => format!("{cell} = __atomic_fetch_{}(&word, {value}, __ATOMIC_RELAXED);", self.pick(&UPDATES)),
            1 => format!("{cell} = __atomic_{}_fetch(&word, {value}, __ATOMIC_SEQ_CST);", self.pick(&UPDATES)),
            2 => format!("{cell} = __sync_val_compare_and_swap(&word, {}, {value});", self.pick(&["word", "g0", "0"])),
            3 => {
                format!("{} = swapped({});", self.pick(&["own", "pair", "*heap"]), self.pick(&["own", "pair", "*heap"]))
            }
            4 => format!("memcpy({});", self.pick(&["&own, heap, sizeof own", "&pair, &own, sizeof own"])),
            5 => format!("memset(&{}, 0, sizeof own);", self.pick(&["own", "pair", "*heap"])),
            6 => format!("{cell} = choices[{} & 1]({value}, g1);", self.pick(&CELLS)),
            7 => format!("{cell} = sum_to({} & 3);", self.pick(&CELLS)),
            8 => format!("{place}{};", self.pick(&["++", "--"])),
            9 => format!("{place} {}= {value};", self.pick(&["+", "-", "*", "^", "|"])),
            _ => format!("{place} = {value};"),
        }
    }

    fn control(&mut self, depth: u32) -> String {
        self.labels += 1;
        let (id, test) = (self.labels, self.value(1));
        let [one, other] = [(); 2].map(|()| self.block(depth, 2));
        let jump = self.pick(&["break", "continue"]);
        match self.rng.u8(..6) {
            0 => format!("for (int i = 0; i < 3; i++) {{ {one} if ({test}) {jump}; {other} }}"),
            1 => format!("for (int n = {} & 3; n > 0; n--) {{ {one} if ({test}) {jump}; }}", self.pick(&CELLS)),
            2 => {
                format!("switch ({test} & 3) {{ case 0: {one} case 1: g2++; break; case 3: break; default: {other} }}")
            }
            3 => format!("if ({test}) goto skip{id}; {one} skip{id}: ; {other}"),
            _ => format!("if ({test}) {{ {one} }} else {{ {other} }}"),
        }
    }
}
