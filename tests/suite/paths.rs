//! Relation algebra in the rule language, and relations with no declaration.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use serde_json::Value;

use crate::properties::mixed;
use crate::support::{Folder, json, run};

/// It has two arms, so a path must keep to the events of one execution.
const PROGRAM: &str = "x := 0; { r1 := x; if (r1 = 1) { y := 1; fence(sc) } else { y := 2 }; x := 2 } ||| { x := 1; r2 := fadd(rlx, rlx, x, 4) }";

type Pairs = BTreeSet<(u64, u64)>;
/// By name. A set is its identity.
type Execution = BTreeMap<&'static str, Pairs>;
type Meaning = Box<dyn Fn(&Execution) -> Pairs>;

const SETS: [&str; 4] = ["read", "write", "fence", "occurs"];
const RELATIONS: [&str; 6] = ["po", "rf", "co", "rmw", "ctrl", "same_location"];

fn compose(left: &Pairs, right: &Pairs) -> Pairs {
    left.iter().flat_map(|(a, b)| right.iter().filter(move |(c, _)| c == b).map(move |(_, d)| (*a, *d))).collect()
}

fn closure(mut pairs: Pairs) -> Pairs {
    loop {
        let longer = &pairs | &compose(&pairs, &pairs);
        if longer == pairs {
            return pairs;
        }
        pairs = longer;
    }
}

fn product(left: &Pairs, right: &Pairs) -> Pairs {
    left.iter().flat_map(|(a, _)| right.iter().map(|(b, _)| (*a, *b))).collect()
}

/// A random path, and what it holds by the definitions of its operators.
fn path(rng: &mut Rng, is_set: bool, depth: u32) -> (String, Meaning) {
    if depth == 0 || rng.u8(..8) == 0 {
        let name = if is_set { SETS[rng.usize(..SETS.len())] } else { RELATIONS[rng.usize(..RELATIONS.len())] };
        return (
            if name == "occurs" { "_" } else { name }.to_owned(),
            Box::new(move |execution| execution[name].clone()),
        );
    }
    type Operator = fn(Pairs, Pairs, &Pairs) -> Pairs;
    let of_either: [(&str, bool, Operator); 3] = [
        ("(A | B)", is_set, |a, b, _| &a | &b),
        ("(A & B)", is_set, |a, b, _| &a & &b),
        ("(A \\ B)", is_set, |a, b, _| &a - &b),
    ];
    let of_sets: [(&str, bool, Operator); 3] = [
        ("(~A)", true, |a, _, all| all - &a),
        ("domain(A)", false, |a, _, _| a.iter().map(|(from, _)| (*from, *from)).collect()),
        ("range(A)", false, |a, _, _| a.iter().map(|(_, to)| (*to, *to)).collect()),
    ];
    let of_pairs: [(&str, bool, Operator); 9] = [
        ("(A; B)", false, |a, b, _| compose(&a, &b)),
        ("(B; A)", false, |a, b, _| compose(&b, &a)),
        ("(A * B)", true, |a, b, _| product(&a, &b)),
        ("[A]", true, |a, _, _| a),
        ("(~A)", false, |a, _, all| &product(all, all) - &a),
        ("A^-1", false, |a, _, _| a.iter().map(|(from, to)| (*to, *from)).collect()),
        ("A+", false, |a, _, _| closure(a)),
        ("(A*)", false, |a, _, all| &closure(a) | all),
        ("A?", false, |a, _, all| &a | all),
    ];
    let forms = [&of_either[..], if is_set { &of_sets } else { &of_pairs }].concat();
    let (form, takes_sets, operator) = forms[rng.usize(..forms.len())];
    let ((a, first), (b, second)) = (path(rng, takes_sets, depth - 1), path(rng, takes_sets, depth - 1));
    (form.replace('A', &a).replace('B', &b), Box::new(move |own| operator(first(own), second(own), &own["occurs"])))
}

/// The goal's pairs `a` and `b`, by the execution `x`.
fn rows(arguments: &[&str]) -> BTreeMap<u64, Pairs> {
    let mut found: BTreeMap<u64, Pairs> = BTreeMap::new();
    for row in json(&[&["query"], arguments].concat()) {
        let [x, a, b] = ["x", "a", "b"].map(|name| row[name].as_u64().unwrap());
        found.entry(x).or_default().insert((a, b));
    }
    found
}

fn executions(program: &str, model: &str) -> BTreeMap<u64, Execution> {
    let mut executions: BTreeMap<u64, Execution> = BTreeMap::new();
    for name in SETS.into_iter().chain(RELATIONS) {
        let atom = match name {
            "occurs" => "a == b".to_owned(),
            "rf" | "co" | "same_location" => format!("{name}(x, a, b)"),
            _ if SETS.contains(&name) => format!("{name}(a), a == b"),
            _ => format!("{name}(a, b)"),
        };
        let mut found = rows(&[program, &format!("occurs(x, a), occurs(x, b), {atom}"), "--model", model]);
        for x in rows(&[program, "occurs(x, a), b = a, occurs(x, b)", "--model", model]).into_keys() {
            executions.entry(x).or_default().insert(name, found.remove(&x).unwrap_or_default());
        }
    }
    executions
}

/// Each path is one kind of error, so that `query` gets it from the interpreter and `compare` from the bit matrices.
#[test]
fn a_path_holds_what_its_operators_say() {
    let (folder, mut rng) = (Folder::new(), Rng::with_seed(1));
    let program = folder.write("a.lit", PROGRAM);
    let paths: Vec<(String, Meaning)> = (0..150).map(|index| path(&mut rng, false, 1 + index % 4)).collect();
    let rule = |(index, (text, _)): (usize, &(String, Meaning))| match index % 2 {
        0 => format!("undefined(\"p{index}\", a, b) <-- ({text})(a, b);\n"),
        _ => format!("p{index} := {text};\nundefined(\"p{index}\", a, b) <-- p{index}(a, b);\n"),
    };
    let model = folder.write("paths.dl", paths.iter().enumerate().map(rule).collect::<String>());
    let executions = executions(&program, &model);
    assert!(executions.len() > 5);

    let mut found: BTreeMap<(String, u64), Pairs> = BTreeMap::new();
    for row in json(&["query", &program, "undefined(x, kind, a, b)", "--model", &model]) {
        let [x, a, b] = ["x", "a", "b"].map(|name| row[name].as_u64().unwrap());
        found.entry((row["kind"].as_str().unwrap().to_owned(), x)).or_default().insert((a, b));
    }
    for (index, (text, meaning)) in paths.iter().enumerate() {
        for (x, execution) in &executions {
            assert_eq!(
                found.remove(&(format!("p{index}"), *x)).unwrap_or_default(),
                meaning(execution),
                "{text} in {x}"
            );
        }
    }
    let errors = |engine: &str| json(&["check", &program, "--model", &model, "--engine", engine])[0]["errors"].clone();
    assert_eq!(errors("auto"), errors("ascent"));
}

/// The relations of each pair are defined by each other, so the bit matrices solve them in rounds.
#[test]
fn any_recursion_fits_the_bit_matrices() {
    let (folder, mut rng) = (Folder::new(), Rng::with_seed(2));
    let program = folder.write("a.lit", PROGRAM);
    let mut rules = String::new();
    for n in 0..30 {
        let [a, b, c, d] = [(); 4].map(|()| path(&mut rng, false, 1).0);
        rules += &format!(
            "p{n} := {a} | q{n}; {b}; p{n} | [s{n}]; rf;\nq{n} := (p{n}; p{n})+ & {c} | p{n}^-1 & {d};\ns{n} := write & initial | range(q{n});
            undefined(\"p{n}\", a, b) <-- p{n}(a, b); undefined(\"s{n}\", e, e) <-- s{n}(e);\n"
        );
    }
    let model = folder.write("recursive.dl", rules);
    let errors = |engine: &str| json(&["check", &program, "--model", &model, "--engine", engine])[0]["errors"].clone();
    let quick = errors("auto");
    assert!(quick.as_array().unwrap().len() > 100);
    assert_eq!(quick, errors("ascent"));
}

#[test]
fn a_query_can_follow_a_path() {
    let goal = |text: &str| rows(&["programs/litmus/lb.lit", text]);
    let by_rules =
        goal("p(x, a, b) <-- rf(x, a, m), po(m, b), occurs(x, b); p(x, a, c) <-- p(x, a, b), p(x, b, c); p(x, a, b)");
    assert_eq!(goal("(rf; po)+(x, a, b)"), by_rules);
    assert_eq!(goal("step := rf; po; step+(x, a, b)"), by_rules);
    assert_eq!(goal("rfe(x, a, b)"), goal("rf(x, a, b), thread(a, _s), thread(b, _t), _s != _t"));
    assert_eq!(goal("co(x, a, b), !po+(a, b)"), goal("co(x, a, b), !po(a, b)"));
    assert_eq!(json(&["query", "programs/litmus/lb.lit", "let n = 2, n+(n) == 4"]).len(), 1);
}

fn verdicts(folder: &Folder, model: &str) -> Vec<[Value; 3]> {
    let records = json(&["check", folder.name(), "--model", model]);
    records.iter().map(|record| ["executions", "outcomes", "errors"].map(|field| record[field].clone())).collect()
}

#[test]
fn the_template_is_rc11z() {
    let (folder, programs) = (Folder::new(), mixed(31, 80));
    let template = run(&["rules", "--template"]).stdout;
    assert!(template.lines().count() < 30);
    assert_eq!(verdicts(&programs, &folder.write("mine.dl", template)), verdicts(&programs, "rc11z"));
}

#[test]
fn a_relation_of_ones_own_wins() {
    let folder = Folder::new();
    let allows_lb = |rules: &str| {
        let model = folder.write("mine.dl", format!("include \"c11.dl\";\n{rules}"));
        let flattened = folder.write("flat.dl", run(&["rules", &model]).stdout);
        let [own, copy] = [model, flattened]
            .map(|model| json(&["check", "programs/litmus/lb.lit", "--model", &model])[0]["reachable"] == true);
        assert_eq!(own, copy, "{rules}");
        own
    };
    let axiom = |name: &str| format!("violation(\"cycle\", e) <-- (po | {name})+(e, e);");
    assert!(!allows_lb(&axiom("rfe")));
    assert!(allows_lb(&format!("rfe(a, b) <-- rmw(a, b); {}", axiom("rfe"))));
    assert!(allows_lb(&format!("relation rfe(Event, Event); {}", axiom("rfe"))));
    assert!(!allows_lb(&format!("data(a, b) <-- rf(a, b); {}", axiom("data"))));
    // A definition is whole: the shipped axioms keep their own hb.
    assert!(allows_lb("hb := (po | rf)+;"));
    assert!(!allows_lb("hb := (po | rf)+; violation(\"cycle\", e) <-- hb(e, e);"));
}

#[test]
fn a_shared_name_that_may_be_a_mistake_gets_a_warning() {
    let folder = Folder::new();
    let warnings = |rules: &str| {
        let model = folder.write("mine.dl", format!("include \"rc11z.dl\";\n{rules}"));
        run(&["check", "programs/litmus/lb.lit", "--model", &model]).stderr
    };
    assert!(warnings("leads(a, b) <-- rf(a, b);").contains("add to a shipped helper, `leads`"));
    assert!(warnings("sw := rf;").contains("the shipped rules do not see your `sw`"));
    assert_eq!(warnings("relation sw(Event, Event); sw := rf; seen(e) <-- range(sw)(e);"), "");
    assert_eq!(warnings("relation leads(Event, Event); leads(a, b) <-- rf(a, b);"), "");
}
