//! Coded errors and warnings, with the places they point to.

mod code;
mod render;

pub use code::{Class, Code};
pub use render::render;

use crate::source::Span;

/// Boxed, so that a `Result` that may hold one stays small.
#[derive(Clone, Debug, PartialEq)]
pub struct Diagnostic(Box<Content>);

#[derive(Clone, Debug, PartialEq)]
pub struct Content {
    pub code: Code,
    pub message: String,
    pub help: Option<String>,
    /// The first is the place of the diagnostic.
    pub labels: Vec<(Span, String)>,
    /// A replacement that an editor can apply.
    pub fix: Option<(Span, String)>,
}

impl std::ops::Deref for Diagnostic {
    type Target = Content;

    fn deref(&self) -> &Content {
        &self.0
    }
}

impl Diagnostic {
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self(Box::new(Content { code, message: message.into(), help: None, labels: Vec::new(), fix: None }))
    }

    pub fn too_large(what: &str, limit: usize) -> Self {
        Self::new(Code::TooLarge, format!("{what} is past the limit of {}", crate::digits::count(limit as u64)))
    }

    pub fn label(mut self, span: Span, text: impl Into<String>) -> Self {
        self.0.labels.push((span, text.into()));
        self
    }

    /// Gives the diagnostic a place, unless it has one.
    pub fn at(self, span: Span) -> Self {
        if self.labels.is_empty() { self.label(span, "") } else { self }
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    pub fn fix(mut self, span: Span, replacement: impl Into<String>) -> Self {
        self.0.fix = Some((span, replacement.into()));
        self
    }

    /// Offers `guess` in place of the text at `span`.
    pub fn suggest(self, span: Span, guess: Option<&str>) -> Self {
        match guess {
            Some(guess) => self.help(format!("did you mean `{guess}`?")).fix(span, guess),
            None => self,
        }
    }

    /// Puts what the diagnostic is about in front of its message, unless it already has a place.
    pub fn within(mut self, subject: &str) -> Self {
        if self.labels.is_empty() && self.code != Code::TimeLimit {
            self.0.message = format!("`{subject}`: {}", self.message);
        }
        self
    }

    /// Adds the values of a block's params for which the diagnostic arose.
    pub fn in_case(mut self, case: &str) -> Self {
        if !case.is_empty() && self.code != Code::TimeLimit {
            self.0.message = format!("{} (where {case})", self.message);
        }
        self
    }

    /// Adds to the end of its message.
    pub fn and(mut self, more: &str) -> Self {
        self.0.message += more;
        self
    }

    pub fn about(self, subject: &str, span: Span) -> Self {
        self.within(subject).at(span)
    }

    pub fn span(&self) -> Option<Span> {
        self.labels.first().map(|label| label.0)
    }

    pub fn severity(&self) -> &'static str {
        if self.is_error() { "error" } else { "warning" }
    }

    pub fn is_error(&self) -> bool {
        self.code.class() != Class::Warning
    }
}

/// Puts diagnostics in the order of the text, each once.
pub fn tidy(diagnostics: &mut Vec<Diagnostic>) {
    diagnostics.sort_by(|a, b| (a.span(), a.code, &a.message).cmp(&(b.span(), b.code, &b.message)));
    // An analysis without an answer is one fault, however many lines ask for it.
    let mut seen = rustc_hash::FxHashSet::default();
    diagnostics
        .retain(|own| seen.insert((own.span().filter(|_| own.code.class() != Class::Unresolved), own.message.clone())));
}

/// At most `most` diagnostics, in their order. Warnings give way to errors.
pub fn capped(diagnostics: &[Diagnostic], most: usize) -> impl Iterator<Item = &Diagnostic> {
    let mut room = most.saturating_sub(diagnostics.iter().filter(|own| own.is_error()).count());
    diagnostics
        .iter()
        .filter(move |own| own.is_error() || room.checked_sub(1).map(|left| room = left).is_some())
        .take(most)
}
