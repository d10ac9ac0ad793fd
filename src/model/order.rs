//! The order in which statements are checked, and the cycles that leave some without one.

use std::collections::{BTreeSet, VecDeque};

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;

use super::program::{Program, StatementId};
use crate::diagnostic::{Code, Diagnostic};
use crate::syntax::ast::StatementKind;

pub fn checking_order(
    program: &Program,
    needs: &[Vec<StatementId>],
    needs_later: &[Vec<StatementId>],
    diagnostics: &mut Vec<Diagnostic>,
) -> Vec<StatementId> {
    let mut order = Vec::new();
    for knot in knots(needs) {
        match knot[..] {
            [single] if !needs[single].contains(&single) => order.push(single),
            _ => diagnostics.push(cycle(program, &round_trip(needs, &knot, knot[0], knot[0]))),
        }
    }
    // An equation may need its own unknown, but two that need each other's cannot be solved in turn.
    let is_solve = |id: &StatementId| matches!(program.statements[*id].kind, StatementKind::Solve { .. });
    let with_equations: Vec<Vec<StatementId>> = (0..needs.len())
        .map(|id| [&needs[id][..], if is_solve(&id) { &needs_later[id] } else { &[] }].concat())
        .collect();
    for knot in knots(&with_equations) {
        if let [first, second, ..] = knot.iter().copied().filter(is_solve).collect::<Vec<_>>()[..] {
            let error = cycle(program, &round_trip(&with_equations, &knot, first, second));
            diagnostics.push(error.help(
                "each `solve` needs the other's answer; make one a `param`, or vary both in an `optimize` block",
            ));
            order.retain(|id| knot.binary_search(id).is_err());
        }
    }
    order
}

/// The strongly connected sets, each rising and after those it needs.
fn knots(needs: &[Vec<StatementId>]) -> Vec<Vec<StatementId>> {
    // petgraph gives the last node first where the order is free, and the file's order is wanted.
    let mirrored = |id: usize| needs.len() - 1 - id;
    let mut graph = DiGraph::<(), (), usize>::default();
    needs.iter().for_each(|_| _ = graph.add_node(()));
    for (user, needed) in needs.iter().enumerate() {
        graph.extend_with_edges(needed.iter().map(|&needed| (mirrored(user), mirrored(needed))));
    }
    let rising = |knot: Vec<NodeIndex<usize>>| BTreeSet::from_iter(knot.iter().map(|node| mirrored(node.index())));
    kosaraju_scc(&graph).into_iter().map(|knot| Vec::from_iter(rising(knot))).collect()
}

/// A shortest way inside `knot` from `start` over `through` and back, without its last step. petgraph's searches
/// stop at once where a way ends at its start, as a cycle does.
fn round_trip(
    needs: &[Vec<StatementId>],
    knot: &[StatementId],
    start: StatementId,
    through: StatementId,
) -> Vec<StatementId> {
    let way = |from: StatementId, to: StatementId| {
        let (mut before, mut pending) = (FxHashMap::default(), VecDeque::from([from]));
        while let Some(id) = pending.pop_front() {
            for &next in needs[id].iter().filter(|next| knot.binary_search(next).is_ok()) {
                before.entry(next).or_insert_with(|| {
                    pending.push_back(next);
                    id
                });
            }
        }
        let mut way: Vec<StatementId> =
            std::iter::successors(before.get(&to), |&id| before.get(id).filter(|_| *id != from)).copied().collect();
        way.reverse();
        way
    };
    if start == through { way(start, start) } else { [way(start, through), way(through, start)].concat() }
}

fn cycle(program: &Program, path: &[StatementId]) -> Diagnostic {
    let name = |&id: &StatementId| program.name(id).map_or("correlate", |name| name.text.as_str());
    let shown: Vec<&str> =
        path.iter().take(12).map(name).chain((path.len() > 12).then_some("…")).chain([name(&path[0])]).collect();
    let error = Diagnostic::new(
        Code::Cycle,
        format!("`{}` depends on itself, in the cycle {}", name(&path[0]), shown.join(" → ")),
    );
    let labelled = path.iter().zip(path.iter().cycle().skip(1)).take(6);
    let error =
        labelled.fold(error, |error, (&id, next)| error.label(program.place(id), format!("needs `{}`", name(next))));
    error.help(match program.statements[path[0]].kind {
        StatementKind::Function { .. } => "a function cannot call itself; `sum(… for i in 1..n)` repeats a term",
        StatementKind::Show(_) if path.len() == 1 => "a `show` declares a new name; give it one of its own",
        _ => "break the cycle, or state the unknown with `solve x in a..b where …`",
    })
}
