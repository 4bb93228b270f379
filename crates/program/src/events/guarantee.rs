//! Adds to each thread's guarantee Ω what follows from the code after its join.
//!
//! Ω speaks of the end of the whole run. While a thread is unrolled, what comes after it is not known yet, so it then
//! takes each register that is assigned later to be arbitrary.

use rustc_hash::FxHashMap;
use smrd_base::text::Text;
use smrd_oracle::{Symbol, Term};

use super::values::term_of;
use super::{EventId, INIT_THREAD, Kind, Structure};
use crate::syntax::{Form, Program};

pub fn complete(structure: &mut Structure, program: &Program, assume_no_ub: bool) {
    let stated = stated(structure, program);
    if stated == Term::TRUE && !(assume_no_ub && structure.has(Kind::Divide)) {
        return;
    }
    let rests = rests(structure, assume_no_ub);
    for id in structure.ids() {
        if structure[id].kind != Kind::End || structure[id].thread == INIT_THREAD {
            continue;
        }
        let later: Vec<Rest> = structure.forks_above(id).map(|fork| rests[structure[fork].next[0] as usize]).collect();
        let mut omega = Term::all(later.iter().map(|rest| rest.is_defined));
        if later.iter().any(|rest| rest.may_be_cut) {
            // The final registers leave out the runs that are cut, and those may keep the guarantee.
            structure.has_cut_guarantee = true;
        } else {
            omega = omega & stated;
        }
        let omega = as_seen_from(structure, id, omega);
        let end = &mut structure.events[id as usize];
        end.value = end.value & omega;
    }
}

/// The header's guarantees, over the symbols of all reads. A global's final value is arbitrary.
fn stated(structure: &Structure, program: &Program) -> Term {
    let mut leaf = |form: &Form| match form {
        Form::Register(name) => {
            let index = structure.registers.iter().position(|register| register == name);
            index.map_or(Term::FALSE, |index| structure.final_registers[index])
        }
        Form::Final(name, _) => Symbol::Other(Text::new(name)).into(),
        _ => Term::FALSE,
    };
    Term::all(program.guarantees.iter().map(|guarantee| term_of(guarantee, &mut leaf)))
}

/// What happens from an event on, in its thread and in those that it forks.
#[derive(Clone, Copy)]
struct Rest {
    /// That no division is by zero, under the UB assumption.
    is_defined: Term,
    may_be_cut: bool,
}

/// By event.
fn rests(structure: &Structure, assume_no_ub: bool) -> Vec<Rest> {
    let mut rests = vec![Rest { is_defined: Term::TRUE, may_be_cut: false }; structure.events.len()];
    for id in structure.ids().rev() {
        let event = &structure[id];
        let below: Vec<Rest> = event.next.iter().chain(&event.children).map(|next| rests[*next as usize]).collect();
        let is_defined = match (event.kind, &below[..]) {
            (Kind::Branch | Kind::Choice, [then, otherwise]) => {
                event.value.select(then.is_defined, otherwise.is_defined)
            }
            (Kind::Divide, [next]) if assume_no_ub => !event.value & next.is_defined,
            _ => Term::all(below.iter().map(|rest| rest.is_defined)),
        };
        let may_be_cut = event.kind == Kind::Cut || below.iter().any(|rest| rest.may_be_cut);
        rests[id as usize] = Rest { is_defined, may_be_cut };
    }
    rests
}

/// The predicate on the path to `end`, where each read that is not above it is arbitrary.
fn as_seen_from(structure: &Structure, end: EventId, predicate: Term) -> Term {
    let mut outcomes: FxHashMap<Term, Term> = FxHashMap::default();
    for outcome in structure[end].restriction.conjuncts() {
        outcomes.extend([(outcome, Term::TRUE), (!outcome, Term::FALSE)]);
    }
    let on_path = predicate.rewrite(&mut |part| outcomes.get(&part).copied());
    on_path.substitute(&mut |symbol| match symbol {
        Symbol::Event(read) if !structure.is_below(end, read) => {
            Some(Symbol::Other(Text::new(&format!("e{read}"))).into())
        }
        _ => None,
    })
}
