//! Sorts a call's arguments, and reports the ones that do not belong.

use super::state::{Checked, Lowering, all};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::counted;
use crate::names::{listed, nearest};
use crate::source::Span;
use crate::syntax::ast::{Argument, Expr, Name};

pub struct Call<'a> {
    pub name: &'a Name,
    pub arguments: &'a [Argument],
    pub span: Span,
    /// A correct call, to show in an error.
    pub example: String,
}

impl<'a> Call<'a> {
    pub fn unnamed(&self) -> impl Iterator<Item = &'a Expr> + use<'a> {
        self.arguments.iter().filter(|argument| argument.name.is_none()).map(|argument| &argument.value)
    }

    pub fn named(&self, wanted: &str) -> Option<&'a Expr> {
        self.arguments
            .iter()
            .find(|argument| argument.name.as_ref().is_some_and(|name| name.text == wanted))
            .map(|argument| &argument.value)
    }

    pub fn misuse(&self, message: String, span: Span) -> Diagnostic {
        Diagnostic::new(Code::BadArgument, message).at(span).help(format!("it is written as in `{}`", self.example))
    }

    /// Checks that every named argument is `allowed`, and given once.
    pub fn check_names(&self, cx: &mut Lowering, allowed: &[&str]) -> Checked<()> {
        let mut seen: Vec<&str> = Vec::new();
        let names = self.arguments.iter().filter_map(|argument| argument.name.as_ref()).take(100);
        all(names.map(|name| {
            if seen.contains(&name.text.as_str()) {
                return cx.fail(self.misuse(format!("`{}` is given twice", name.text), name.span).help("remove one"));
            }
            seen.push(&name.text);
            if allowed.contains(&name.text.as_str()) { Ok(()) } else { cx.fail(unknown_argument(self, name, allowed)) }
        }))
        .map(drop)
    }

    pub fn positional<const N: usize>(&self, cx: &mut Lowering) -> Checked<[&'a Expr; N]> {
        <[&Expr; N]>::try_from(self.unnamed().collect::<Vec<_>>()).or_else(|given| {
            let decimal = self.arguments.windows(2).find_map(|pair| Self::decimal_comma(&cx.program.source.text, pair));
            let message = format!(
                "`{}` takes {} without a name, but has {}",
                self.name.text,
                counted(N, "argument"),
                given.len()
            );
            cx.fail(decimal.unwrap_or_else(|| self.misuse(message, given.get(N).map_or(self.span, |extra| extra.span))))
        })
    }

    /// `mean = 1,5` arrives as two arguments.
    fn decimal_comma(text: &str, pair: &[Argument]) -> Option<Diagnostic> {
        let (before, after) = (pair[0].value.span, pair[1].value.span);
        let whole = before.of(text).len() - before.of(text).trim_end_matches(|c: char| c.is_ascii_digit()).len();
        let joined = pair[1].name.is_none()
            && before.end + 1 == after.start
            && after.of(text).starts_with(|c: char| c.is_ascii_digit());
        let span = Span::new(before.end - whole, after.end);
        (joined && whole > 0).then(|| {
            let mended = span.of(text).replacen(',', ".", 1);
            let error = Diagnostic::new(Code::BadArgument, "a number takes a decimal point, and no comma").at(span);
            error.help(format!("write `{mended}`")).fix(span, mended)
        })
    }

    pub fn required(&self, cx: &mut Lowering, name: &str) -> Checked<&'a Expr> {
        self.named(name)
            .map_or_else(|| cx.fail(self.misuse(format!("`{}` needs `{name} = …`", self.name.text), self.span)), Ok)
    }

    /// The argument `name`, which is one of the bare words `choices`.
    pub fn word<'w, T>(
        &self,
        cx: &mut Lowering,
        name: &str,
        choices: impl Iterator<Item = &'w str> + Clone,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Checked<Option<T>> {
        let Some(expr) = self.named(name) else { return Ok(None) };
        let written = cx.text(expr.span);
        expr.as_name().and_then(|word| parse(&word.text)).map(Some).ok_or(()).or_else(|()| {
            let bare = written.trim_matches('"');
            let guess = choices.clone().find(|choice| *choice == bare).or_else(|| nearest(bare, choices.clone()));
            let error =
                Diagnostic::new(Code::BadArgument, format!("`{name}` cannot be `{written}` here")).at(expr.span);
            cx.fail(error.help(format!("write {}", listed(choices, "or"))).suggest(expr.span, guess))
        })
    }
}

fn unknown_argument(call: &Call, name: &Name, allowed: &[&str]) -> Diagnostic {
    let error = call.misuse(format!("`{}` has no argument `{}`", call.name.text, name.text), name.span);
    let meant = match name.text.to_lowercase().as_str() {
        // Peers use these for the logarithm's moments or for the variable's, so relc does not guess.
        "sigma" | "σ" | "zeta" | "ζ" if allowed.contains(&"log_sd") => {
            return error
                .help("write `sd` for the standard deviation of the variable, or `log_sd` for that of its logarithm");
        }
        "mu" | "μ" | "lambda" | "λ" if allowed.contains(&"log_mean") => {
            return error.help("write `mean` for the mean of the variable, or `log_mean` for that of its logarithm");
        }
        "mu" | "μ" | "sigma" | "σ" if allowed.contains(&"location") => {
            return error.help(
                "write `mean` and `sd` for the moments, or `location` and `scale` for the family's own parameters",
            );
        }
        "std" | "stdev" | "stddev" | "stdv" | "sigma" | "σ" | "s" => "sd",
        "mu" | "μ" | "avg" | "m" => "mean",
        "cv" | "v" => "cov",
        "min" | "low" | "a" => "lower",
        "max" | "high" | "b" => "upper",
        "loc" => "location",
        "df" | "nu" => "dof",
        "characteristic" => "nominal",
        _ => nearest(&name.text, allowed.iter().copied()).unwrap_or_default(),
    };
    let error = if allowed.is_empty() { error } else { error.help(format!("it takes {}", listed(allowed, "and"))) };
    error.suggest(name.span, Some(meant).filter(|meant| allowed.contains(meant)))
}
