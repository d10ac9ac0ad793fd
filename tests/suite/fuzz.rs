//! No text makes the library panic or hang. `PROPTEST_CASES` lengthens the run, and `PROPTEST_RNG_SEED` varies it.

use std::sync::LazyLock;
use std::time::Duration;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use crate::harness::{examples, files, read};

static MODELS: LazyLock<Vec<String>> = LazyLock::new(|| {
    let examples = files("docs", "md").into_iter().flat_map(|page| examples(&read(page)));
    [files("models", "rel"), files("tests", "rel")].concat().into_iter().map(read).chain(examples).collect()
});

const SYMBOLS: &[&str] = &[
    "(", ")", "[", "]", "{", "}", ",", "\n", "\r", "\"", "#", "=", "~", "..", ".", "%", "²", "γ", "\u{301}", "𝛽", "\t",
    "-", "^",
];
const NUMBERS: &[&str] =
    &["0", "-1", "1", "2", "0.5", "1e308", "1e-308", "1e30", "1e-9", "(0/0)", "(1/0)", "1e18", "3 [m]", "[]", "[1]"];

/// Runs of letters and digits, and each other character alone.
fn pieces(text: &str) -> Vec<&str> {
    let is_word = |character: char| character.is_alphanumeric() || character == '_';
    let starts = text.char_indices().filter(|&(at, own)| !(is_word(own) && text[..at].ends_with(is_word)));
    let starts: Vec<usize> = starts.map(|(at, _)| at).chain([text.len()]).collect();
    starts.windows(2).map(|pair| &text[pair[0]..pair[1]]).collect()
}

/// Most edits keep the syntax whole, so that the checker and the analyses are reached.
fn mutated(model: &str, edits: &[(u8, Index, Index, Index)]) -> String {
    let mut own = pieces(model);
    let places = |pieces: &[&str], kind: fn(char) -> bool| -> Vec<usize> {
        (0..pieces.len()).filter(|&at| pieces[at].starts_with(kind)).chain([0]).collect()
    };
    for (kind, place, choice, donor) in edits {
        let donor = if kind % 2 == 0 { pieces(model) } else { pieces(donor.get::<String>(&MODELS)) };
        let (anywhere, name) = (place.index(own.len()), *place.get(&places(&own, char::is_alphabetic)));
        let number = *place.get(&places(&own, char::is_numeric));
        match kind {
            0..4 => own[number] = *choice.get(NUMBERS),
            4..8 => own[name] = donor[*choice.get(&places(&donor, char::is_alphabetic))],
            8 => own[anywhere] = "",
            9 => own.insert(anywhere, *choice.get(SYMBOLS)),
            10 => own.truncate(anywhere + 1),
            _ => own.extend(&donor[*choice.get(&places(&donor, |character| character == '\n'))..]),
        }
    }
    own.concat()
}

fn exercise(text: &str) {
    let mut options = relc::Options::default();
    (options.time_limit, options.precision) = (Duration::from_millis(30), 0.2);
    let shown = match relc::Model::compile(text) {
        Ok(model) => {
            let report = model.evaluate(&options);
            assert!(serde_json::from_str::<serde_json::Value>(&report.to_json()).is_ok());
            report.to_string()
        }
        Err(error) => error.to_string(),
    };
    assert!(!shown.is_empty() && !shown.contains(|character: char| character.is_control() && character != '\n'));
}

fn config() -> ProptestConfig {
    let config = ProptestConfig { failure_persistence: None, ..ProptestConfig::default() };
    let rng_seed = if config.rng_seed == RngSeed::Random { RngSeed::Fixed(1) } else { config.rng_seed };
    ProptestConfig { rng_seed, cases: 4 * config.cases, ..config }
}

fn mutated_model() -> impl Strategy<Value = String> {
    let edit = (0..12u8, any::<Index>(), any::<Index>(), any::<Index>());
    (select(MODELS.clone()), prop::collection::vec(edit, 1..4)).prop_map(|(model, edits)| mutated(&model, &edits))
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn mutated_models(text in mutated_model()) {
        exercise(&text);
    }

    #[test]
    fn any_text(text in any::<String>()) {
        exercise(&text);
        exercise(&format!("show x = {text}"));
    }
}
