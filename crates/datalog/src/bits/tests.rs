//! Holds the operations that take shortcuts to their definitions.

use super::builder::{Builder, Shape};
use super::closure::warshall;
use super::compose::Outline;
use super::matrix::Matrix;
use super::plan::{Operation, Plan, Source};
use super::run::Run;

fn of_pairs(size: usize, fill: impl FnOnce(&mut Matrix)) -> Matrix {
    let mut matrix = Matrix::default();
    matrix.reset(size, false);
    fill(&mut matrix);
    matrix
}

/// Edges mostly go one way round a shuffled order, so that some graphs have a cycle and some have none.
fn graph(size: usize, seed: u64) -> Matrix {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut order: Vec<usize> = (0..size).collect();
    if seed.is_multiple_of(2) {
        random.shuffle(&mut order);
    }
    of_pairs(size, |edges| {
        for count in 0..random.usize(..4 * size) {
            let (a, b) = (random.usize(..size), random.usize(..size));
            if a < b || (count < 3 && seed.is_multiple_of(3)) {
                edges.insert(order[a], order[b]);
            } else if seed.is_multiple_of(5) {
                edges.insert(a, a);
            }
        }
    })
}

fn closed(edges: &Matrix) -> Matrix {
    let mut closed = edges.clone();
    warshall(closed.width, &mut closed.words, &mut vec![0; edges.width]);
    closed
}

fn graphs() -> impl Iterator<Item = (Matrix, Matrix)> {
    let sizes = [1, 7, 17, 63, 64, 65, 81, 128, 129, 140, 200].repeat(6);
    sizes.into_iter().zip(0..).map(|(size, seed)| (graph(size, seed), graph(size, seed + 1000)))
}

#[test]
fn closure_is_right_at_every_width() {
    for (edges, _) in graphs() {
        let mut found = Matrix::default();
        let is_acyclic = found.close(&edges, &mut Matrix::default());
        assert_eq!(found, closed(&edges));
        assert_eq!(is_acyclic, (0..edges.size).all(|event| !found.contains(event, event)));
    }
}

#[test]
fn a_cycle_of_a_union_is_found_at_every_width() {
    let mut verdicts = Vec::new();
    for (own, other) in graphs() {
        let mut union = own.clone();
        union.unite(&other);
        verdicts.push(Matrix::default().close(&union, &mut Matrix::default()));
        assert_eq!(Some(&own.is_acyclic_with(&other)), verdicts.last());
    }
    assert!(verdicts.contains(&true) && verdicts.contains(&false));
}

#[test]
fn transpose_is_right_at_every_width() {
    for (edges, _) in graphs() {
        let (dense, mut found) = (closed(&edges), Matrix::default());
        found.transpose(&dense);
        assert_eq!(found, of_pairs(dense.size, |out| dense.for_each(|row, column| out.insert(column, row))));
    }
}

/// The last nodes use each operation, on two sources of pairs and one of a set.
fn plan_of_every_operation() -> Plan {
    let mut builder = Builder::default();
    let [first, second] = [100, 101].map(|relation| builder.load(Source::Varying(relation), Shape::Pairs));
    let set = builder.load(Source::Varying(102), Shape::Set);
    let back = builder.pairs(Operation::Transpose(first));
    let through = builder.chain(&[set, back, second, set]);
    let union = builder.union(vec![first, through], Shape::Pairs);
    let order = builder.pairs(Operation::Closure(union));
    let longer = builder.chain(&[second, order]);
    let common = builder.pairs(Operation::Intersection(vec![longer, back]));
    let rest = builder.pairs(Operation::Difference(order, common));
    let backwards = builder.pairs(Operation::Transpose(rest));
    builder.union(vec![backwards, common], Shape::Pairs);
    builder.set(Operation::Diagonal(order));
    builder.set(Operation::Range(common));
    builder.plan
}

#[test]
fn a_run_that_is_kept_agrees_with_a_new_one() {
    let plan = plan_of_every_operation();
    for (size, seed) in [5, 12, 40, 64, 65, 100, 128, 130].repeat(3).into_iter().zip(0..) {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut sources: [Vec<(usize, usize)>; 3] = [Vec::new(), Vec::new(), (0..size - 1).map(|n| (0, n)).collect()];
        let mut kept = Run::new(&plan);
        kept.resize(size);
        for _ in 0..150 {
            let source = [0, 0, 0, 1, 1, 1, 2][random.usize(..7)];
            let (a, b) = (random.usize(..size), random.usize(..size));
            let pairs = &mut sources[source];
            match random.usize(..40) {
                0 => pairs.clear(),
                1..12 if !pairs.is_empty() => _ = pairs.swap_remove(random.usize(..pairs.len())),
                _ if source == 2 => pairs.push((0, a)),
                12 => pairs.push((a, b)),
                _ => pairs.extend((0..=size / 16).map(|step| (a.min(b).saturating_sub(step + 1), a.max(b)))),
            }
            kept.invalidate(1 << source);
            let mut load = |source: usize, out: &mut Matrix| {
                sources[source].iter().for_each(|&(row, column)| out.insert(row, column));
                1 << source
            };
            let mut new = Run::new(&plan);
            new.resize(size);
            for node in (0..plan.nodes.len()).filter(|_| random.usize(..3) == 0) {
                assert_eq!(kept.value(node, &mut load), new.value(node, &mut load), "node {node}, seed {seed}");
            }
        }
    }
}

#[test]
fn freeing_matrices_changes_no_value() {
    let plan = plan_of_every_operation();
    for ((first, second), seed) in graphs().zip(0..) {
        let mut load = |source: usize, out: &mut Matrix| {
            match source {
                0 => out.unite(&first),
                1 => out.unite(&second),
                _ => (0..first.size).step_by(2).for_each(|event| out.insert(0, event)),
            }
            0
        };
        let [mut frugal, mut plain] = [(); 2].map(|()| Run::new(&plan));
        frugal.resize(first.size);
        plain.resize(first.size);
        let mut nodes: Vec<usize> = (0..plan.nodes.len()).collect();
        fastrand::Rng::with_seed(seed).shuffle(&mut nodes);
        for (done, &node) in nodes.iter().enumerate() {
            assert_eq!(frugal.value(node, &mut load), plain.value(node, &mut load), "node {node}, seed {seed}");
            frugal.keep_only_for(nodes[done + 1..].iter().copied().take(2));
        }
        assert_eq!(frugal.bytes(), Run::new(&plan).bytes());
    }
}

#[test]
fn composition_is_right_with_and_without_orders() {
    for (first, second) in graphs() {
        for left in [closed(&first), first] {
            for (right, is_transitive) in [(closed(&second), true), (second.clone(), false)] {
                let (mut outline, mut found) = (Outline::default(), Matrix::default());
                outline.trace(&right, is_transitive);
                found.compose(&left, &right, &outline);
                let expected = of_pairs(left.size, |out| {
                    left.for_each(|from, middle| right.for_each_in_row(middle, |to| out.insert(from, to)));
                });
                assert_eq!(found, expected);
            }
        }
    }
}
