//! What a document is made of.

pub struct Section<'a> {
    pub heading: String,
    /// What follows the heading on its line.
    pub lead: String,
    pub parts: Vec<Part>,
    pub topic: Topic<'a>,
}

/// What a section is about, so that the HTML can add its pictures.
#[derive(Clone, Copy)]
pub enum Topic<'a> {
    Variables,
    Result(&'a str, &'a crate::findings::Analysis),
    Sweep(&'a crate::findings::Table),
    Calibration(&'a crate::findings::Calibration),
    Solver(&'a crate::findings::SolverRuns),
    Evidence(&'a crate::findings::Updates),
    Other,
}

pub enum Part {
    Sentence(String),
    Note(String),
    /// Model text, to be pasted.
    Code(String),
    Table(Grid),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Tone {
    Plain,
    Good,
    Bad,
    Doubtful,
}

pub struct Grid {
    /// Each heading, and whether its column is aligned to the right.
    pub columns: Vec<(String, bool)>,
    pub rows: Vec<(Vec<String>, Tone)>,
}

impl Grid {
    /// A heading that starts with `>` is that of a column of numbers.
    pub fn new<T: AsRef<str>>(headings: impl IntoIterator<Item = T>) -> Self {
        let column = |heading: T| {
            heading
                .as_ref()
                .strip_prefix('>')
                .map_or_else(|| (heading.as_ref().to_owned(), false), |rest| (rest.to_owned(), true))
        };
        Self { columns: headings.into_iter().map(column).collect(), rows: Vec::new() }
    }

    pub fn add(&mut self, cells: impl IntoIterator<Item = String>) {
        self.add_toned(Tone::Plain, cells);
    }

    pub fn add_toned(&mut self, tone: Tone, cells: impl IntoIterator<Item = String>) {
        self.rows.push((cells.into_iter().collect(), tone));
    }

    /// The table without its empty columns and cut to `most` rows, with a note of what was cut.
    pub fn finish(mut self, most: usize) -> Vec<Part> {
        let cut = self.rows.len().saturating_sub(most);
        self.rows.truncate(most);
        for column in (0..self.columns.len()).rev() {
            if self.rows.iter().all(|row| row.0[column].is_empty()) {
                self.columns.remove(column);
                self.rows.iter_mut().for_each(|row| drop(row.0.remove(column)));
            }
        }
        let note = (cut > 0).then(|| {
            Part::Note(format!("… and {}; the JSON report has them all", crate::digits::counted(cut, "more row")))
        });
        (!self.rows.is_empty()).then_some(Part::Table(self)).into_iter().chain(note).collect()
    }
}

impl<'a> Section<'a> {
    pub fn new(heading: impl Into<String>, parts: Vec<Part>, topic: Topic<'a>) -> Self {
        Self { heading: heading.into(), lead: String::new(), parts, topic }
    }
}

pub fn optional(value: Option<f64>, show: impl Fn(f64) -> String) -> String {
    value.filter(|value| !value.is_nan()).map(show).unwrap_or_default()
}

pub fn index(beta: f64) -> String {
    crate::digits::fixed(beta, 3)
}

pub fn range([low, high]: [f64; 2]) -> String {
    format!("{} to {}", crate::digits::probability(low), crate::digits::probability(high))
}
