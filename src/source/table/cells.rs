//! What one cell holds: a number, a mark for a missing one, or a unit.

use unicode_normalization::UnicodeNormalization;

use super::finding::{Fault, fault};
use crate::source::printable;
use crate::units;

const MISSING: [&str; 7] = ["NA", "N/A", "#N/A", "N.A.", "NaN", "null", "missing"];
const DASHES: [&str; 6] = ["-", "--", "---", "–", "—", "."];
/// What tables write, beside the units of the language.
const OTHER_UNITS: [&str; 12] = ["%", "‰", "°", "cfs", "cycles", "days", "degT", "knots", "kt", "lb", "sec", "years"];

/// With single spaces, and one spelling for each letter.
pub fn tidy(cell: &str) -> String {
    cell.split_whitespace().collect::<Vec<_>>().join(" ").nfkc().collect()
}

pub fn is_numeric(cell: &str) -> bool {
    [Mark::Point, Mark::Comma].into_iter().any(|mark| number(cell, mark).is_some())
}

pub fn is_missing(cell: &str) -> bool {
    cell.is_empty() || DASHES.contains(&cell) || says_missing(cell)
}

fn says_missing(cell: &str) -> bool {
    // `Na` is sodium.
    cell != "Na" && MISSING.iter().any(|word| word.eq_ignore_ascii_case(cell))
}

/// Whether it belongs among data, even if it is no number: `NA`, `<300` or `355*`.
pub fn is_value(cell: &str) -> bool {
    let is_sign = |character: char| "<>≤≥=~≈±*?() ".contains(character);
    says_missing(cell) || is_numeric(cell.trim_matches(is_sign))
}

/// `MPa`, `N/mm²`, anything in square brackets, or a column's format such as `8s`.
pub fn is_unit(cell: &str) -> bool {
    let is_known = |name: &str| {
        let mut spellings = units::common_names().chain(OTHER_UNITS);
        units::lookup(name).is_some()
            || spellings.any(|own| own == name || own.len() > 1 && own.eq_ignore_ascii_case(name))
    };
    let is_format =
        cell.strip_suffix(['s', 'd', 'n']).is_some_and(|width| width.len() < 3 && width.parse::<u8>().is_ok());
    let cell = tidy(cell);
    let mut names =
        cell.split(|c: char| c.is_ascii_digit() || "#()/*·.^-− ".contains(c)).filter(|name| !name.is_empty());
    let starts_with_number = cell.trim_start_matches(['(', '[', '-']).starts_with(|c: char| c.is_ascii_digit());
    let is_named = cell.starts_with('[') || (names.clone().next().is_some() && names.all(is_known));
    is_format || (is_named && !says_missing(&cell) && (!starts_with_number || cell.contains("1/")))
}

#[derive(Clone, Copy, PartialEq)]
enum Mark {
    Point,
    Comma,
}

/// The numbers in cells, each given with its row, by the one decimal mark that suits them all.
pub fn numbers(cells: &[(usize, String)], point_is_decimal: bool) -> Result<Vec<f64>, Fault> {
    let place = |(row, cell): &(usize, String)| format!("row {row} holds `{}`", printable(cell, 40));
    if let Some(text) = cells.iter().find(|(_, cell)| !is_numeric(cell)) {
        return match text.1.starts_with(['<', '>', '≤', '≥']) {
            true => fault(
                format!("{}, which is a bound and not a number", place(text)),
                "write the value to use there; leaving the row out would bias the sample",
            ),
            false => fault(
                format!("{}, which is not a number", place(text)),
                "write a plain number there, or leave the cell empty",
            ),
        };
    }
    let misfit = |mark: Mark| cells.iter().find(|(_, cell)| number(cell, mark).is_none());
    let differs = |(_, cell): &&(usize, String)| number(cell, Mark::Point) != number(cell, Mark::Comma);
    let mark = match (misfit(Mark::Point), misfit(Mark::Comma)) {
        (Some(comma), Some(point)) => {
            return fault(
                format!("{}, but {}", place(comma), place(point)),
                "use one decimal mark in the whole column",
            );
        }
        (Some(_), None) => Mark::Comma,
        (None, None)
            if let Some(cell) = cells.iter().filter(differs).find(|own| !point_is_decimal || own.1.contains(',')) =>
        {
            return fault(
                format!("{}, where the mark could be for decimals or for thousands", place(cell)),
                "remove the thousands marks, or give one number in the column other than three decimals",
            );
        }
        (None, _) => Mark::Point,
    };
    Ok(cells.iter().filter_map(|(_, cell)| number(cell, mark)).collect())
}

fn number(cell: &str, mark: Mark) -> Option<f64> {
    let (decimal, thousands) = if mark == Mark::Point { ('.', ',') } else { (',', '.') };
    let cell = cell.trim().replace(['−', '–'], "-");
    let (cell, scale) = cell.strip_suffix('%').map_or((cell.as_str(), 1.0), |rest| (rest.trim_end(), 100.0));
    let (sign, unsigned) = cell.split_at(usize::from(cell.starts_with(['-', '+'])));
    let (whole, rest) = unsigned.split_at(unsigned.find([decimal, 'e', 'E']).unwrap_or(unsigned.len()));
    let groups: Vec<&str> = whole.split([thousands, ' ', '\u{a0}', '\u{202f}', '\'', '’']).collect();
    let grouped =
        (1..=3).contains(&groups[0].len()) && !groups[0].starts_with('0') && groups[1..].iter().all(|g| g.len() == 3);
    if (groups.len() > 1 && !grouped)
        || rest.contains(thousands)
        || !groups.concat().bytes().all(|b| b.is_ascii_digit())
    {
        return None;
    }
    let value: f64 = format!("{sign}{}{}", groups.concat(), rest.replace(decimal, ".")).parse().ok()?;
    value.is_finite().then_some(value / scale)
}
