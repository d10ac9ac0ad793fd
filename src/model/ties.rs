//! Which of a block's params each of its lists, ranges and weights depends on.

use std::collections::BTreeSet;

use super::definition::{Over, Vary};
use super::program::{Program, StatementId};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::Span;
use crate::syntax::ast::{BlockKind, Item, ItemKind, Name, StatementKind};

/// An `over` or a `vary` as it is written.
struct Line<'a> {
    names: &'a [Name],
    list: Span,
    weights: Option<Span>,
    is_varied: bool,
}

fn lines(items: &[Item]) -> impl Iterator<Item = Line<'_>> {
    items.iter().filter_map(|item| match &item.kind {
        ItemKind::Over { names, values, weights } => {
            Some(Line { names, list: values.span, weights: weights.as_ref().map(|own| own.span), is_varied: false })
        }
        ItemKind::Vary { names, range } => Some(Line { names, list: range.span, weights: None, is_varied: true }),
        _ => None,
    })
}

/// Whether the text at `span` depends on `param`. It does not through a block that sets that param for itself.
fn depends_on(program: &Program, span: Span, param: StatementId) -> bool {
    let (mut pending, mut seen) = (vec![span], BTreeSet::new());
    let name = program.name(param).map(|name| &name.text);
    let is_observed = program.observations.iter().any(|&id| program.affects(param, id));
    while let Some(span) = pending.pop() {
        for &(used, declared) in program.references_in(span) {
            let id = program.statement_at(declared.start);
            // The `x` of `block.x` refers to the param only for renaming.
            let is_field = program.source.text[..used.start].strip_suffix('.').is_some_and(|own| !own.ends_with('.'));
            let is_local = program.statements[id].span.touches(used.start);
            let is_random = matches!(program.statements[id].kind, StatementKind::Variables { .. });
            if is_observed && is_random {
                return true;
            }
            if is_field || is_local || !program.affects(param, id) || !seen.insert(id) {
                continue;
            }
            match &program.statements[id].kind {
                StatementKind::Block { items, .. }
                    if lines(items).flat_map(|line| line.names).any(|own| Some(&own.text) == name) => {}
                StatementKind::Variables { .. } => return true,
                _ if id == param => return true,
                _ => pending.push(program.statements[id].span),
            }
        }
    }
    false
}

/// Fills in the `needs` of a block's lines. A line's own params have their outside values in it.
pub fn tie(
    program: &Program,
    kind: BlockKind,
    items: &[Item],
    overs: &mut [Over],
    varies: &mut [Vary],
) -> Result<(), Diagnostic> {
    let lines: Vec<Line> = lines(items).collect();
    let params =
        |line: usize| lines[line].names.iter().filter_map(|name| Some(program.values.get(&name.text)?.statement));
    let used_by = |line: usize, span: Span| -> Vec<usize> {
        (0..lines.len())
            .filter(|&other| other != line && params(other).any(|param| depends_on(program, span, param)))
            .collect()
    };
    let direct: Vec<Vec<usize>> = (0..lines.len()).map(|line| used_by(line, lines[line].list)).collect();
    let needs = |line: usize, span: Span, mut pending: Vec<usize>| {
        let mut needed = BTreeSet::new();
        while let Some(other) = pending.pop() {
            pending.extend(needed.insert(other).then_some(&direct[other]).into_iter().flatten());
        }
        let (own, bad) = (&lines[line].names[0].text, |message| Diagnostic::new(Code::BadBlock, message).at(span));
        if span == lines[line].list && needed.contains(&line) {
            return Err(bad(format!("the values of `{own}` and of another param of this block depend on each other"))
                .help("walk pairs, as in `over (a, b) in [(1, 2), (3, 4)]`, or tie the two with a `require`"));
        }
        let crosses =
            |other: &&usize| kind == BlockKind::Calibrate && lines[**other].is_varied != lines[line].is_varied;
        if let Some(&other) = needed.iter().find(crosses) {
            return Err(bad(format!(
                "this depends on `{}`, which the calibration also sets",
                lines[other].names[0].text
            ))
            .help("a factor has one range for all cases, and the cases and their weights stay as the factors move"));
        }
        needed.remove(&line);
        Ok(needed.into_iter().flat_map(params).collect::<BTreeSet<_>>().into_iter().collect())
    };
    let (mut overs, mut varies) = (overs.iter_mut(), varies.iter_mut());
    for (place, line) in lines.iter().enumerate() {
        let of_list = needs(place, line.list, direct[place].clone())?;
        if line.is_varied {
            varies.next().into_iter().for_each(|vary| vary.needs.clone_from(&of_list));
        } else if let Some(over) = overs.next() {
            over.needs = of_list;
            if let Some((weights, span)) = over.weights.as_mut().zip(line.weights) {
                weights.needs = needs(place, span, [used_by(place, span), direct[place].clone()].concat())?;
            }
        }
    }
    Ok(())
}
