//! Rows that sum up the measurements above them, and would pass for more measurements.

use super::cells::{is_numeric, tidy};
use super::finding::{Fault, Note, fault};
use super::rows::Row;
use crate::source::printable;

/// In lower case, and with letters only.
const CERTAIN: &[&str] = &[
    "total",
    "totals",
    "grandtotal",
    "subtotal",
    "sum",
    "mean",
    "means",
    "meanvalue",
    "average",
    "averages",
    "avg",
    "median",
    "stdev",
    "stddev",
    "standarddeviation",
    "stddeviation",
    "variance",
    "coefficientofvariation",
    "summe",
    "mittelwert",
    "durchschnitt",
    "standardabweichung",
    "moyenne",
    "écarttype",
    "promedio",
];
/// These may also name a place, a person or a load case.
const LIKELY: &[&str] = &[
    "sd",
    "std",
    "max",
    "min",
    "maximum",
    "minimum",
    "cov",
    "cv",
    "var",
    "ave",
    "av",
    "count",
    "range",
    "sigma",
    "σ",
    "μ",
    "skew",
    "skewness",
    "kurtosis",
    "stderr",
    "standarderror",
    "highest",
    "lowest",
    "mittel",
    "gesamt",
];
const HELP: &str = "remove the row, or change its label if it is data";

/// What a row with a value says about itself.
pub struct Label {
    row: usize,
    /// The first other cell with anything in it, or the one that names a summary; `None` in a table of one column.
    text: Option<String>,
    summary: Option<Summary>,
}

#[derive(Clone, Copy, PartialEq)]
enum Summary {
    Certain,
    Likely,
}

/// `Std. dev. (MPa):` is `stddev`.
fn letters(cell: &str) -> String {
    let name = cell.split(['(', '[']).next().unwrap_or_default();
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect::<String>().replace('µ', "μ")
}

impl Label {
    pub fn of(row: &Row, column: usize) -> Self {
        let mut others = (0..row.cells.len()).filter(|&place| place != column).map(|place| row.cell(place));
        let is_certain = |cell: &&str| cell.starts_with(char::is_alphabetic) && CERTAIN.contains(&&*letters(cell));
        if let Some(cell) = others.clone().find(is_certain) {
            return Self { row: row.number, text: Some(cell.to_owned()), summary: Some(Summary::Certain) };
        }
        let text = others.clone().take(column.max(1)).find(|cell| !cell.is_empty()).or(others.next());
        let is_likely = |text: &&str| {
            LIKELY.contains(&&*letters(text)) || text.split(' ').next().is_some_and(|word| is_certain(&word))
        };
        Self {
            row: row.number,
            text: text.map(str::to_owned),
            summary: text.filter(is_likely).map(|_| Summary::Likely),
        }
    }

    fn text(&self) -> &str {
        self.text.as_deref().unwrap_or_default()
    }

    fn described(&self) -> String {
        match self.text() {
            "" => format!("row {} has no label", self.row),
            text => format!("row {} is labelled `{}`", self.row, printable(&tidy(text), 40)),
        }
    }

    /// Alike for `S1` and `S12`, and for any two words.
    fn shape(&self) -> [bool; 4] {
        let text = self.text();
        let letters = text.chars().filter(char::is_ascii_alphabetic).count();
        [is_numeric(text), text.contains(|c: char| c.is_ascii_digit()), letters > 0, letters > 2]
    }
}

/// Fails at a row that is a summary, and notes one that may be.
pub fn check(labels: &[Label], values: &[f64]) -> Result<Option<Note>, Fault> {
    let marked: Vec<usize> = (0..labels.len()).filter(|&place| labels[place].summary.is_some()).collect();
    let is_repeated =
        |place: usize| marked.iter().any(|&other| other != place && labels[other].text == labels[place].text);
    let Some(&first) = marked.first() else { return Ok(last_row(labels, values)) };
    // Where most rows carry such a word, or neighbours share it, it is a category.
    let is_category = marked.len() == labels.len() || (2 * marked.len() > labels.len() && is_repeated(first));
    let is_shared =
        marked.windows(2).any(|pair| pair[0] + 1 == pair[1] && labels[pair[0]].text == labels[pair[1]].text);
    let certain = marked.iter().copied().find(|&place| labels[place].summary == Some(Summary::Certain));
    if is_category || (is_shared && certain.is_none()) {
        return Ok(None);
    }
    let is_at_the_end = labels[first..].len() == marked.len();
    let is_extreme = [f64::min, f64::max]
        .into_iter()
        .any(|pick| values[..first].iter().copied().reduce(pick) == Some(values[first]));
    match certain.or((is_at_the_end || is_extreme).then_some(first)) {
        Some(place) => {
            fault(format!("{}, so it looks like a summary and not a measurement", labels[place].described()), HELP)
        }
        None => Ok(Some(Note::new(format!("{}, so it may be a summary", labels[first].described()), HELP))),
    }
}

/// Notes a last row under an odd label that equals the mean or the sum of those above.
fn last_row(labels: &[Label], values: &[f64]) -> Option<Note> {
    let ((last, above), (&value, values)) = (labels.split_last()?, values.split_last()?);
    // Among words any may be the odd one, so it takes more rows to rule out chance.
    let is_new_word =
        last.shape() == [false, false, true, true] && above.len() > 3 && above.iter().all(|own| own.text != last.text);
    let is_odd = is_new_word || above.iter().all(|own| own.shape() != last.shape());
    let is_rounded_to = |&decimals: &usize| format!("{value:.decimals$}").parse() == Ok(value);
    let half_digit = 0.5 * 0.1_f64.powi((0..17).find(is_rounded_to).unwrap_or(324) as i32);
    let sum: f64 = values.iter().sum();
    let is_equal = |own: &(&str, f64)| (own.1 - value).abs() <= half_digit + 1e-12 * value.abs();
    let (what, _) = [("mean", sum / values.len() as f64), ("sum", sum)].into_iter().find(is_equal)?;
    (is_odd && values.iter().any(|&own| own != values[0]))
        .then(|| Note::new(format!("{}, and equals the {what} of the rows above it", last.described()), HELP))
}
