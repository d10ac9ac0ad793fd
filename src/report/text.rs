//! The report for a terminal, 100 columns wide, and the diagnostics in their long and short forms.

use unicode_width::UnicodeWidthStr;

use super::document::{self, Grid, Part, Tone};
use crate::diagnostic::{self, Code, Diagnostic};
use crate::digits::counted;
use crate::findings::Report;
use crate::limits;
use crate::source::{Source, printable};

const WIDTH: usize = 100;
const INDENT: &str = "  ";
const ROWS: usize = 40;
const BOLD: &str = "1";
const DIM: &str = "2";

struct Page {
    text: String,
    colour: bool,
}

fn colour_of(tone: Tone) -> &'static str {
    match tone {
        Tone::Plain => "",
        Tone::Good => "32",
        Tone::Bad => "1;31",
        Tone::Doubtful => "33",
    }
}

/// The report's first line.
pub fn verdict(report: &Report, colour: bool) -> String {
    let (mut page, (word, tone, detail)) = (Page { text: String::new(), colour }, document::verdict(report));
    page.heading(
        word,
        if tone == Tone::Plain { BOLD } else { colour_of(tone) },
        &format!("{}: {detail}", report.program.source.name),
    );
    page.text
}

pub fn render(report: &Report, colour: bool) -> String {
    let mut page = Page { text: verdict(report, colour), colour };
    for line in report
        .title
        .iter()
        .cloned()
        .chain((!report.settings.is_empty()).then(|| format!("with {}", report.settings.join(", "))))
    {
        page.wrapped(&line, "", "");
    }
    for section in document::sections(report, ROWS) {
        page.text.push('\n');
        page.heading(&section.heading, BOLD, &section.lead);
        for (place, part) in section.parts.iter().enumerate() {
            if place > 0 && matches!(part, Part::Table(_)) {
                page.text.push('\n');
            }
            match part {
                Part::Sentence(sentence) => page.wrapped(sentence, "", INDENT),
                Part::Note(note) => page.wrapped(note, DIM, INDENT),
                Part::Code(code) => page.code(code),
                Part::Table(grid) => page.table(grid),
            }
        }
    }
    page.digests(report);
    page.text
}

/// The report with its diagnostics, for a file.
pub fn whole(report: &Report) -> String {
    let drawn = diagnostics(&report.diagnostics, &report.program.source, false);
    [render(report, false).as_str(), if drawn.is_empty() { "" } else { "\n" }, &drawn].concat()
}

impl Page {
    fn styled(&self, text: &str, style: &str) -> String {
        if self.colour && !style.is_empty() { format!("\x1b[{style}m{text}\x1b[0m") } else { text.to_owned() }
    }

    fn line(&mut self, text: &str, style: &str) {
        self.text += &self.styled(text.trim_end(), style);
        self.text.push('\n');
    }

    fn heading(&mut self, heading: &str, style: &str, lead: &str) {
        let heading = printable(heading, WIDTH - 20);
        let room = WIDTH.saturating_sub(heading.width() + 2);
        let lead = printable(lead, 4 * WIDTH);
        let lines = filled(words(&lead), room);
        self.line(&format!("{}  {}", self.styled(&heading, style), lines.first().map_or("", String::as_str)), "");
        lines.iter().skip(1).for_each(|line| self.line(&format!("{}{line}", " ".repeat(WIDTH - room)), ""));
    }

    fn wrapped(&mut self, text: &str, style: &str, indent: &str) {
        filled(words(&printable(text, 20 * WIDTH)), WIDTH - indent.len())
            .iter()
            .for_each(|line| self.line(&format!("{indent}{line}"), style));
    }

    /// A model that reads no other file is its own record.
    fn digests(&mut self, report: &Report) {
        let inputs = report.program.inputs.list();
        if inputs.is_empty() {
            return;
        }
        self.text.push('\n');
        self.heading("Files", BOLD, "the SHA-256 of the model and of what it reads");
        let others = inputs.iter().map(|input| (input.sha256.clone(), &input.file));
        for (digest, file) in std::iter::once((super::sha256(report), &report.program.source.name)).chain(others) {
            self.wrapped(&format!("{digest} {file}"), "", INDENT);
        }
    }

    /// Breaks only where the result is still a comment or a statement.
    fn code(&mut self, code: &str) {
        let (is_comment, marked) =
            (code.starts_with('#'), printable(code, usize::MAX).replace(" + ", "\n+ ").replace(" - ", "\n- "));
        let pieces: Vec<&str> = if is_comment { words(&marked).collect() } else { marked.lines().collect() };
        for (index, line) in filled(pieces.into_iter(), WIDTH - 6).iter().enumerate() {
            let start = if index == 0 {
                ""
            } else if is_comment {
                "#   "
            } else {
                "    "
            };
            self.line(&format!("{INDENT}{start}{line}"), if is_comment { DIM } else { "" });
        }
    }

    /// The widest columns of text wrap to fit; a table that is still too wide goes on below.
    fn table(&mut self, grid: &Grid) {
        let cells = |column: usize| grid.rows.iter().map(move |row| &row.0[column]).chain([&grid.columns[column].0]);
        let mut widths: Vec<usize> = (0..grid.columns.len())
            .map(|column| cells(column).map(|cell| printable(cell, 72).width()).max().unwrap_or(0))
            .collect();
        let total = |widths: &[usize]| widths.iter().map(|width| width + 2).sum::<usize>();
        while let Some(widest) = (0..widths.len())
            .filter(|&column| widths[column] > 24 && total(&widths) > WIDTH)
            .max_by_key(|&column| widths[column])
        {
            widths[widest] -= 1;
        }
        let mut next = 1;
        loop {
            let mut shown = vec![0];
            while next < widths.len()
                && (shown.len() == 1
                    || total(&shown.iter().chain([&next]).map(|&column| widths[column]).collect::<Vec<_>>()) <= WIDTH)
            {
                shown.push(next);
                next += 1;
            }
            let headings: Vec<String> = grid.columns.iter().map(|column| column.0.clone()).collect();
            let rows = grid.rows.iter().map(|(cells, tone)| (cells, colour_of(*tone)));
            for (cells, style) in std::iter::once((&headings, DIM)).chain(rows) {
                self.row(
                    shown.iter().map(|&column| (cells[column].as_str(), widths[column], grid.columns[column].1)),
                    style,
                );
            }
            if next >= widths.len() {
                return;
            }
        }
    }

    /// Each cell comes with its width, and whether it is aligned to the right.
    fn row<'a>(&mut self, cells: impl Iterator<Item = (&'a str, usize, bool)>, style: &str) {
        let wrapped = |(cell, width, is_number): (&str, usize, bool)| {
            let cell = printable(cell, 3 * WIDTH);
            (if cell.width() <= width { vec![cell] } else { filled(words(&cell), width) }, width, is_number)
        };
        let cells: Vec<_> = cells.map(wrapped).collect();
        for line in 0..cells.iter().map(|cell| cell.0.len()).max().unwrap_or(0) {
            let padded = |(lines, width, is_number): &(Vec<String>, usize, bool)| {
                let text = printable(lines.get(line).map_or("", String::as_str), *width);
                let gap = " ".repeat(width.saturating_sub(text.width()));
                if *is_number { format!("{INDENT}{gap}{text}") } else { format!("{INDENT}{text}{gap}") }
            };
            self.line(&cells.iter().map(padded).collect::<String>(), style);
        }
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(' ').filter(|word| !word.is_empty())
}

/// Joins pieces with spaces into lines of at most `room` columns.
fn filled<'a>(pieces: impl Iterator<Item = &'a str>, room: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for piece in pieces {
        match lines.last_mut().filter(|line| line.width() + 1 + piece.width() <= room) {
            Some(line) => line.extend([" ", piece]),
            None => lines.push(piece.to_owned()),
        }
    }
    lines
}

/// One without a place is a single line.
pub fn diagnostics(diagnostics: &[Diagnostic], source: &Source, colour: bool) -> String {
    let draw = |own: &Diagnostic| match own.span() {
        Some(_) => diagnostic::render(own, source, colour) + "\n",
        None => format!("{}[{}]: {}: {}\n", own.severity(), own.code, printable(&source.name, 200), one_line(own)),
    };
    let left_out = (diagnostics.len() > limits::DIAGNOSTICS)
        .then(|| format!("… and {}\n", counted(diagnostics.len() - limits::DIAGNOSTICS, "more diagnostic")));
    diagnostic::capped(diagnostics, limits::DIAGNOSTICS).map(draw).chain(left_out).collect()
}

fn one_line(diagnostic: &Diagnostic) -> String {
    let joined = |help: &String| help.lines().map(str::trim).collect::<Vec<_>>().join(" | ");
    printable(&diagnostic.message, 600)
        + &diagnostic.help.as_ref().map(|help| format!("; {}", printable(&joined(help), 600))).unwrap_or_default()
}

/// `file:line:column: severity: message`, also for each requirement that is not met.
pub fn short(report: &Report) -> String {
    let source = &report.program.source;
    let line = |start: usize, severity: &str, message: String| {
        let (line, column) = source.position(start);
        format!("{}:{line}:{column}: {severity}: {message}\n", printable(&source.file_at(start).name, 4096))
    };
    let diagnostics = diagnostic::capped(&report.diagnostics, limits::DIAGNOSTICS).map(|own| {
        line(own.span().unwrap_or_default().start, own.severity(), format!("{} [{}]", one_line(own), own.code))
    });
    let unmet = super::unmet(report).map(|(span, message)| line(span.start, "error", message));
    diagnostics.chain(unmet.take(limits::DIAGNOSTICS)).collect()
}

/// Whether a line of [`short`] is a diagnostic, which ends in its code, and not a result.
pub fn is_short_diagnostic(line: &str) -> bool {
    line.strip_suffix(']')
        .and_then(|line| line.rsplit_once(" ["))
        .is_some_and(|(_, code)| Code::from_name(code).is_some())
}

/// Whether this is the text of reports that have no results.
pub fn is_unevaluated(text: &str) -> bool {
    let is_verdict = |word: &&str| !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_uppercase());
    super::are_unevaluated(text.lines().filter_map(|line| Some(line.split_once("  ")?.0)).filter(is_verdict))
}
