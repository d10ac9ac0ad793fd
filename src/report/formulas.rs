//! Each limit state and its symbolic derivatives, as formulas.

use crate::ir::{Formula, Node, print};
use crate::model::Model;
use crate::model::definition::Definition;

pub fn render(model: &Model, with_second: bool) -> String {
    let mut sections = Vec::new();
    for (id, definition) in model.definitions.iter().enumerate() {
        let Definition::Limit(limit) = definition else { continue };
        let (name, formula) = (model.name(id), Formula::new(&model.graph, limit.margin.node));
        let mut graph = formula.graph.clone();
        let leaves: Vec<Node> = formula
            .variable_leaves()
            .into_iter()
            .chain(formula.inputs.iter().map(|&input| Node::Input(input)))
            .collect();
        let mut lines = vec![(name.to_owned(), formula.root)];
        lines.extend(
            leaves
                .iter()
                .map(|&leaf| format!("  ∂{name}/∂{}", model.leaf_name(leaf)))
                .zip(graph.gradient(formula.root, &leaves)),
        );
        if with_second {
            let (places, nodes) = formula.second_derivatives(&mut graph);
            lines.extend(
                places
                    .into_iter()
                    .map(|(row, column)| {
                        format!("  ∂²{name}/∂{}∂{}", model.leaf_name(leaves[column]), model.leaf_name(leaves[row]))
                    })
                    .zip(nodes),
            );
        }
        let (labels, roots): (Vec<String>, Vec<_>) = lines.into_iter().unzip();
        let printed = print::print(&graph, &roots, |leaf| model.leaf_name(leaf));
        let parts = printed.parts.into_iter().map(|(part, text)| (format!("  where {part}"), text));
        sections.push(
            labels
                .into_iter()
                .zip(printed.roots)
                .chain(parts)
                .map(|(label, text)| format!("{label} = {text}\n"))
                .collect::<String>(),
        );
    }
    sections.join("\n")
}
