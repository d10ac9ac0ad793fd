//! Where a table starts: its separator, its header, and the place of the wanted column.

use super::cells::{is_missing, is_numeric, is_unit, tidy};
use super::finding::{Fault, Note, fault};
use super::rows::{self, Row, Separator, usual_width};
use crate::digits::counted;
use crate::names::{listed, nearest};
use crate::source::{Source, printable};

/// A header may stand this far down, below titles and notes.
pub const TOP_ROWS: usize = 100;
const SIGNS: [Separator; 3] = [Separator::Sign(b'\t'), Separator::Sign(b';'), Separator::Sign(b',')];
const BLANKS: [Separator; 2] = [Separator::Gap, Separator::Space];

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Wanted {
    /// The table must have just one column.
    Only,
    Named(String),
    /// Counted from 1.
    Number(usize),
}

/// The top of a file, as one separator splits it.
pub struct Layout {
    pub separator: Separator,
    pub header: Option<Row>,
    /// The first rows below the header.
    pub below: Vec<Row>,
    /// Why the header may be data, or the data a header.
    pub doubt: Option<Note>,
}

/// Of a sheet, whose separator is known.
pub fn find_header_by_commas(source: &Source, wanted: &Wanted) -> Layout {
    let commas = Separator::Sign(b',');
    let top: Vec<Row> = rows::split(source, commas).take(TOP_ROWS).collect();
    let named = if let Wanted::Named(name) = wanted { Layout::by_name(commas, top.clone(), name) } else { None };
    named.unwrap_or_else(|| Layout::by_shape(commas, top))
}

/// Tries each separator. A name shows which is right; without one, the shape of the rows must.
pub fn find_header(source: &Source, wanted: &Wanted) -> Layout {
    let top = |separator| rows::split(source, separator).take(TOP_ROWS).collect::<Vec<Row>>();
    // A table of one column shows no separator, and any comma in it belongs to a number.
    let lone = Separator::Sign(if source.text.contains(',') { b';' } else { b',' });
    if let Wanted::Named(name) = wanted {
        let named = |separator| Layout::by_name(separator, top(separator), name);
        let rank = |own: &Layout| {
            (own.names().filter(|name| !name.is_empty()).count(), own.names().count(), own.separator == lone)
        };
        let by_signs = SIGNS.into_iter().filter_map(named).max_by_key(rank);
        if let Some(layout) = by_signs.or_else(|| BLANKS.into_iter().filter_map(named).find(Layout::names_fit_data)) {
            return layout;
        }
    }
    let by_shape = |separator| Layout::by_shape(separator, top(separator));
    match SIGNS.into_iter().chain(BLANKS).map(by_shape).find(Layout::has_columns) {
        Some(table) => table.unless_one_column(by_shape(lone), wanted),
        None => by_shape(lone),
    }
}

impl Layout {
    fn new(separator: Separator, mut top: Vec<Row>, header: Option<usize>, doubt: Option<Note>) -> Self {
        let below = top.split_off(header.map_or(0, |place| place + 1));
        Self { separator, header: top.pop().map(|row| as_names(row, separator)), below, doubt }
    }

    /// The header is the fullest row that holds `name`, from the first that does down to the data.
    fn by_name(separator: Separator, top: Vec<Row>, name: &str) -> Option<Self> {
        let holds_name = |&place: &usize| {
            let row = &top[place];
            // A header may hold numbers too, but not below another row of the same table.
            let is_of_same_table = |above: &Row| {
                above.filled().count() >= row.filled().count() && (above.has_number() || is_numeric(name))
            };
            as_names(row.clone(), separator).cells.iter().any(|cell| is_named(cell, name))
                && !(row.has_number() && top[..place].iter().any(is_of_same_table))
        };
        let first = (0..top.len()).find(holds_name)?;
        let data = (first + 1..top.len()).find(|&place| top[place].has_number()).unwrap_or(top.len());
        let header = (first..data).filter(holds_name).max_by_key(|&place| top[place].filled().count());
        Some(Self::new(separator, top, header, None))
    }

    /// The header is the fullest row above the first value, if there is any.
    fn by_shape(separator: Separator, top: Vec<Row>) -> Self {
        let width = usual_width(&top);
        // A title may hold a number, but has fewer cells than the names below it.
        let titles = top.iter().position(|row| row.cells.len() >= width).filter(|&place| !top[place].has_value());
        let data = (titles.unwrap_or(0)..top.len()).find(|&place| top[place].has_value()).unwrap_or(top.len().min(1));
        let size = |place: usize| match separator {
            Separator::Sign(_) => top[place].filled().count(),
            _ => usize::from(as_names(top[place].clone(), separator).cells.len() == usual_width(&top[data..])),
        };
        let taken = |place: usize, although: String| {
            let message = format!("row {} is taken as the header, {although}", top[place].number);
            Some(Note::new(message, "name the column, as in `column = \"fy\"`; if the row is data, mend it"))
        };
        // Of neighbouring rows with several words each, the first holds the names and the others units or bad data.
        let first_alike = |place: usize| (1..=place).rfind(|&own| !continues(&top[own - 1], &top[own])).unwrap_or(0);
        let (header, doubt) = match (0..data).max_by_key(|&place| size(place)).map(first_alike) {
            None if is_numbered_header(&top) => (Some(0), taken(0, "though it holds numbers".to_owned())),
            Some(place) if place > 0 && could_head(&top[place - 1], &top[place]) => {
                (Some(place), taken(place, format!("though row {} could be", top[place - 1].number)))
            }
            header => (header, None),
        };
        Self::new(separator, top, header, doubt)
    }

    fn has_columns(&self) -> bool {
        let is_even = || self.below.iter().all(|row| row.cells.len() == self.width());
        usual_width(&self.below) > 1
            && match self.separator {
                Separator::Sign(_) => true,
                Separator::Gap => is_even(),
                Separator::Space => self.below.iter().any(Row::has_number),
            }
    }

    /// `362,5` and `1 355` are each one number or two. The header tells, or the column that is asked for.
    fn unless_one_column(mut self, lone: Self, wanted: &Wanted) -> Self {
        // One cell above several columns is a title.
        let has_one_name = self.header.take_if(|header| header.cells.len() == 1).is_some();
        let is_one_number = |row: &&Row| row.cells.len() == 1 && row.has_number();
        if 2 * lone.below.iter().filter(is_one_number).count() <= lone.below.len()
            || matches!(wanted, Wanted::Number(2..))
        {
            return self;
        }
        // Among numbers with a space for thousands, those below 1000 have none.
        let is_hundreds =
            |row: &Row| row.cells.len() == 1 && row.cell(0).bytes().take_while(u8::is_ascii_digit).count() == 3;
        let is_grouped = self.separator == Separator::Space && self.below.iter().any(is_hundreds);
        if is_grouped || has_one_name {
            return lone;
        }
        if self.header.is_none() {
            let message = "each row is read as several numbers, though it could be one";
            self.doubt = Some(Note::new(message, "put the names of the columns in the first row"));
        }
        self
    }

    /// Between blanks, only the count shows which name belongs to which column.
    fn names_fit_data(&self) -> bool {
        let widest = self.below.iter().filter(|row| row.has_number()).map(|row| row.cells.len()).max();
        widest == Some(self.names().count()) && self.has_columns()
    }

    fn names(&self) -> impl Iterator<Item = String> {
        self.header.iter().flat_map(|header| &header.cells).map(|cell| tidy(cell))
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        let (names, usual) = (self.names().count(), usual_width(&self.below));
        match self.separator {
            Separator::Sign(_) if names > 0 => names,
            _ if self.below.iter().any(|row| row.cells.len() == names) && names > usual => names,
            _ => usual,
        }
    }

    /// The place of the wanted column, from 0.
    pub fn place_of(&self, wanted: &Wanted) -> Result<usize, Fault> {
        let names: Vec<String> = self.names().collect();
        let places =
            |matches: &dyn Fn(&str) -> bool| (0..names.len()).filter(|&i| matches(&names[i])).collect::<Vec<_>>();
        let columns = listed(names.iter().filter(|name| !name.is_empty()).map(|name| printable(name, 40)), "and");
        let choice = match names.len() == self.width() {
            true => format!("the columns are {columns}"),
            false => {
                format!("no row names each of its {}, so take one as in `column = 1`", counted(self.width(), "column"))
            }
        };
        match wanted {
            _ if self.below.is_empty() => fault("there are no numbers", "put one number in each row, below the header"),
            Wanted::Number(number) if (1..=self.width()).contains(number) => Ok(number - 1),
            Wanted::Number(number) => fault(
                format!("there is no column {number}"),
                format!("the table has {}, counted from 1", counted(self.width(), "column")),
            ),
            Wanted::Only if self.width() == 1 => Ok(0),
            Wanted::Only => match places(&|name| !name.is_empty())[..] {
                [place] if names.len() == self.width() => Ok(place),
                _ if self.header.is_none() => fault(
                    "there are several columns, and no header",
                    "take one as in `column = 2`; if each row is one number, put its name in the first row",
                ),
                _ => fault("there are several columns", format!("add `column = \"…\"`; {choice}")),
            },
            Wanted::Named(name) => {
                let exact = places(&|cell| cell == tidy(name));
                match if exact.is_empty() { places(&|cell| is_named(cell, name)) } else { exact }[..] {
                    [place] if matches!(self.separator, Separator::Sign(_)) || self.names_fit_data() => Ok(place),
                    [] | [_] => {
                        let guess = nearest(name, names.iter().map(String::as_str)).filter(|guess| guess != name);
                        let guess = guess.map(|guess| format!("did you mean `{guess}`? ")).unwrap_or_default();
                        fault(format!("there is no column `{name}`"), guess + &choice)
                    }
                    ref found => fault(format!("{} columns are named `{name}`", found.len()), "give each its own name"),
                }
            }
        }
    }
}

fn is_named(cell: &str, name: &str) -> bool {
    let [cell, name] = [cell, name].map(|text| tidy(text).to_lowercase());
    cell == name || cell.strip_prefix('#').is_some_and(|rest| rest.trim_start() == name)
}

/// Between spaces, a leading `#` is no name, and `(MPa)` belongs to the name before it.
fn as_names(mut row: Row, separator: Separator) -> Row {
    if BLANKS.contains(&separator) {
        let is_name = |(place, cell): &(usize, String)| match place {
            0 => cell.trim() != "#",
            _ => !cell.starts_with(['(', '[']),
        };
        row.cells = row.cells.into_iter().enumerate().filter(is_name).map(|(_, cell)| cell).collect();
    }
    row
}

/// `load,10,20`: the first row holds numbers, but not above every column of numbers.
fn is_numbered_header(top: &[Row]) -> bool {
    let [first, rest @ ..] = top else { return false };
    let is_word = |cell: &str| cell.starts_with(char::is_alphabetic) && !is_missing(cell);
    first.has_number()
        && !rest.is_empty()
        && (is_word(first.cell(0)) || first.cell(0).is_empty())
        && rest.iter().all(|row| is_numeric(row.cell(0)))
}

fn are_alike(upper: &Row, lower: &Row) -> bool {
    upper.number + 1 == lower.number && upper.filled().count() == lower.filled().count()
}

fn continues(upper: &Row, lower: &Row) -> bool {
    let ends_comments = upper.cell(0).starts_with('#') && !lower.cell(0).starts_with('#');
    are_alike(upper, lower) && lower.filled().count() > 1 && !ends_comments
}

/// Whether, in a table of one column, `upper` looks like the header and `lower` like a number that went wrong.
fn could_head(upper: &Row, lower: &Row) -> bool {
    let is_title = upper.cell(0).starts_with('#') || upper.cell(0).contains(' ');
    let is_mistyped = lower.cell(0).starts_with(char::is_numeric);
    are_alike(upper, lower) && (!is_title || is_mistyped) && !is_unit(lower.cell(0))
}
