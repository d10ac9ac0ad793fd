//! The report as a piece of another page, such as a notebook. Neither restyles the other.
//!
//! A frame would need a script to find its height, and so would a shadow tree to be attached. So each rule of the
//! page's style sheet is confined to one element instead.

use maud::{PreEscaped, html};

use super::{STYLE, article, harmless};
use crate::findings::Report;

/// The class is repeated to outweigh the host's own rules for tables and headings.
const ROOT: &str = ".relc-report.relc-report.relc-report";
/// Undoes the host's rules, except in pictures and formulas, whose attributes it would undo too. A list of data that
/// was set as a param can be long.
const FIRST_RULES: &str = "\
:where(:not(svg, svg *, math, math *)) { all: revert; }
dd { max-height: 6em; overflow-y: auto; }
";

pub fn render(report: &Report) -> String {
    let style = [FIRST_RULES, STYLE].into_iter().flat_map(str::lines).filter_map(confined).collect::<Vec<_>>();
    // MathJax, in its second and third versions, would take the user's `$` for the start of a formula.
    let piece = html! {
        div.relc-report.tex2jax_ignore.mathjax_ignore {
            style { (PreEscaped(style.join("\n"))) }
            (article(report))
        }
    };
    harmless(piece)
}

/// A line of a style sheet that has one rule a line. The size of the paper is the host's affair.
fn confined(line: &str) -> Option<String> {
    let Some((selectors, declarations)) = line.split_once('{').filter(|_| !line.starts_with('@')) else {
        return (!line.starts_with("@page")).then(|| line.to_owned());
    };
    let mut depth = 0;
    let parts_them = |character: char| {
        depth += i32::from(character == '(') - i32::from(character == ')');
        character == ',' && depth == 0
    };
    let within = |selector: &str| match selector.trim() {
        ":root" | "body" => ROOT.to_owned(),
        inner => format!("{ROOT} {inner}"),
    };
    Some(format!("{} {{{declarations}", selectors.split(parts_them).map(within).collect::<Vec<_>>().join(", ")))
}
