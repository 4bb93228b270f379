//! A compiler's assembly as a graph of instructions, each with its line of source. It knows x86-64 and AArch64.

use std::collections::HashMap;

const JUMPS: [&str; 3] = ["jmp", "jmpq", "b"];
const ENDS: [&str; 4] = ["ret", "retq", "br", "ud2"];
/// These name a label or an address, but neither go there nor access it.
const ADDRESSING: [&str; 6] = ["lea", "nop", "adr", "prefetch", "prfm", "endbr"];
const STACK: [&str; 5] = ["%rsp", "%rip", "[rsp", "[rip", "[sp"];
const FRAME: [&str; 3] = ["(%rbp", "[rbp", "[x29"];
const FRAME_SET_UP: [&str; 3] = ["%rsp, %rbp", "rbp, rsp", "x29, sp"];

struct Instruction<'a> {
    line: usize,
    /// Whether it accesses memory other than the stack.
    is_access: bool,
    /// Its last operand, which is a label if it is a branch.
    target: &'a str,
    goes_on: bool,
    /// Counts the labels and the branches before it.
    stretch: usize,
}

pub struct Assembly<'a> {
    instructions: Vec<Instruction<'a>>,
    labels: HashMap<&'a str, usize>,
}

impl<'a> Assembly<'a> {
    pub fn read(text: &'a str) -> Self {
        let mut assembly = Self { instructions: Vec::new(), labels: HashMap::new() };
        let (mut line, mut has_frame) = (0, false);
        for whole in text.lines() {
            let own = without_comment(whole);
            let (word, operands) = own.split_once(char::is_whitespace).unwrap_or((own, ""));
            if let Some(label) = word.strip_suffix(':') {
                assembly.labels.insert(label, assembly.instructions.len());
                has_frame &= label.starts_with(['.', 'L']) || label.ends_with(".cold");
            } else if word == ".loc" {
                line = operands.split_whitespace().nth(1).and_then(|number| number.parse().ok()).unwrap_or(0);
            } else if word.starts_with(char::is_alphabetic) {
                has_frame |= FRAME_SET_UP.iter().any(|own| operands.contains(own));
                assembly.instructions.push(instruction(word, operands, line, has_frame));
            }
        }
        assembly.number_stretches();
        assembly
    }

    fn number_stretches(&mut self) {
        let targets: Vec<Option<usize>> = (0..self.instructions.len()).map(|place| self.target(place)).collect();
        let mut starts = vec![false; targets.len() + 1];
        for (place, target) in targets.into_iter().enumerate() {
            starts[place + 1] |= target.is_some() || !self.instructions[place].goes_on;
            if let Some(target) = target {
                starts[target] = true;
            }
        }
        let mut stretch = 0;
        for (instruction, starts) in self.instructions.iter_mut().zip(starts) {
            stretch += usize::from(starts);
            instruction.stretch = stretch;
        }
    }

    fn target(&self, place: usize) -> Option<usize> {
        self.labels.get(self.instructions[place].target).copied()
    }

    /// The places of the instructions that access memory for a line.
    pub fn accesses_of(&self, line: usize) -> Vec<usize> {
        let is_own = |place: &usize| self.instructions[*place].is_access && self.instructions[*place].line == line;
        (0..self.instructions.len()).filter(is_own).collect()
    }

    /// Whether no branch leads out from between the two, or in.
    pub fn are_in_one_stretch(&self, one: usize, other: usize) -> bool {
        self.instructions[one].stretch == self.instructions[other].stretch
    }

    /// By place, whether an instruction can run after one of these.
    pub fn after(&self, places: &[usize]) -> Vec<bool> {
        let mut is_reached = vec![false; self.instructions.len()];
        let mut pending = places.to_vec();
        while let Some(place) = pending.pop() {
            for next in self.target(place).into_iter().chain(self.instructions[place].goes_on.then_some(place + 1)) {
                if is_reached.get_mut(next).is_some_and(|known| !std::mem::replace(known, true)) {
                    pending.push(next);
                }
            }
        }
        is_reached
    }
}

/// On AArch64 a `#` starts a number, which no space follows.
fn without_comment(line: &str) -> &str {
    ["# ", "##", "//", "; "].iter().filter_map(|sign| line.find(sign)).min().map_or(line, |start| &line[..start]).trim()
}

fn instruction<'a>(word: &str, operands: &'a str, line: usize, has_frame: bool) -> Instruction<'a> {
    let is_call = word.starts_with("call") || word == "bl";
    let is_addressing = ADDRESSING.iter().any(|own| word.starts_with(own));
    let names = |any: &[&str]| any.iter().any(|own| operands.contains(own));
    let is_on_stack = names(&STACK) || (has_frame && names(&FRAME));
    let is_access = !is_addressing && !is_on_stack && operands.contains(['(', '[']);
    let target = if is_call || is_addressing { "" } else { operands.rsplit(',').next().unwrap_or_default().trim() };
    // GCC for AArch64 calls a function for each read-modify-write.
    let is_access = is_access || (is_call && operands.contains("__aarch64_"));
    Instruction { line, is_access, target, goes_on: !JUMPS.contains(&word) && !ENDS.contains(&word), stretch: 0 }
}
