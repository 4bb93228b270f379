//! Finds the least sets of features with which one model still allows something, and another no longer does.
//!
//! Say that more features never allow more. If the second model allows it with some set, it does with each subset, so
//! that set is grown as far as it goes. If the first forbids it with some set, it does with each superset. The frontier
//! has the least sets that neither kind of knowledge covers, and only those are asked about.

use smrd_base::stop::{self, Decided};

/// A set of features, which has all that each of them implies.
pub type Point = u128;
/// Whether a model allows the thing with these features.
pub type Allows<'a> = dyn FnMut(Point) -> Decided<bool> + 'a;

fn is_within(inner: Point, outer: Point) -> bool {
    inner & !outer == 0
}

/// `closures` has the least point with each feature.
pub fn least_differences(closures: &[Point], first: &mut Allows<'_>, second: &mut Allows<'_>) -> Decided<Vec<Point>> {
    if second(closures.iter().fold(0, |all, closure| all | closure))? {
        return Ok(Vec::new());
    }
    let (mut frontier, mut settled, mut found) = (vec![0], Vec::new(), Vec::new());
    while let Some(point) = frontier.pop() {
        if !first(point)? {
            settled.push(point);
        } else if second(point)? {
            frontier.push(point);
            frontier = beyond(&frontier, grown(point, closures, second)?, closures, &settled);
        } else {
            settled.push(point);
            found.push(point);
        }
    }
    Ok(found)
}

/// The point with as many of these features as are still allowed.
fn grown(point: Point, closures: &[Point], allows: &mut Allows<'_>) -> Decided<Point> {
    let all = closures.iter().fold(point, |all, closure| all | closure);
    if all == point || allows(all)? {
        return Ok(all);
    }
    if closures.len() == 1 {
        return Ok(point);
    }
    let (former, latter) = closures.split_at(closures.len() / 2);
    grown(grown(point, former, allows)?, latter, allows)
}

/// The least points that are at or above the frontier, not within `allowed`, and not above a settled one.
fn beyond(frontier: &[Point], allowed: Point, closures: &[Point], settled: &[Point]) -> Vec<Point> {
    let mut raised = Vec::new();
    for &point in frontier {
        if is_within(point, allowed) {
            raised.extend(
                closures.iter().filter(|closure| !is_within(**closure, allowed)).map(|closure| point | closure),
            );
        } else {
            raised.push(point);
        }
    }
    raised.sort_unstable();
    let mut least: Vec<Point> = Vec::new();
    for point in raised {
        if !least.iter().chain(settled).any(|lower| is_within(*lower, point)) {
            least.push(point);
        }
    }
    least
}

/// The same with no assumption, by asking about every point.
pub fn least_differences_of_all(
    closures: &[Point],
    first: &mut Allows<'_>,
    second: &mut Allows<'_>,
) -> Decided<Vec<Point>> {
    let mut found: Vec<Point> = Vec::new();
    each_point(closures, 0, 0, &mut |point| {
        stop::check()?;
        if !found.iter().any(|lower| is_within(*lower, point)) && first(point)? && !second(point)? {
            found.push(point);
        }
        Ok(())
    })?;
    Ok(found)
}

/// Visits each point above this one that adds only these features, and none that is refused. Subsets come first.
fn each_point(
    closures: &[Point],
    point: Point,
    refused: Point,
    visit: &mut dyn FnMut(Point) -> Decided<()>,
) -> Decided<()> {
    let Some((closure, rest)) = closures.split_last() else { return visit(point) };
    let own = 1 << rest.len();
    if point & own == 0 {
        each_point(rest, point, refused | own, visit)?;
    }
    if closure & refused == 0 {
        each_point(rest, point | closure, refused, visit)?;
    }
    Ok(())
}
