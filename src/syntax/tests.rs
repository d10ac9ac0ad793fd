//! The formatter on seeded random models with random spacing and comments.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::format::format;
use crate::source::Source;

/// A space stands where any gap may, and `¶` where a line may also break.
fn expression() -> impl Strategy<Value = String> {
    let leaves =
        vec!["1", "2.5e-3", ".5", "10 %", "3 [ kN / m² ]", "x", "γ_D", "frame", "load", "s . b", "x²", "a_long_name"];
    select(leaves).prop_map(str::to_owned).prop_recursive(6, 60, 4, |inner| {
        let operator = select(vec!["+", "−", "*", "×", "/", "^", "**", "≤", "<", "==", "\tand\t", "\tor\t"]);
        let items = prop::collection::vec(inner.clone(), 1..5).prop_map(|items| items.join(" ,¶"));
        prop_oneof![
            4 => (inner.clone(), operator, inner.clone()).prop_map(|(a, op, b)| format!("(¶{a}¶{op} {b} )")),
            2 => (inner.clone(), inner.clone()).prop_map(|(a, b)| format!("{a} + {b}")),
            1 => inner.clone().prop_map(|a| format!("- {a}")),
            1 => items.clone().prop_map(|items| format!("f (¶{items} , n = 1 ,¶)")),
            1 => items.prop_map(|items| format!("[¶{items}¶] [ 1 ]")),
            1 => (inner.clone(), inner.clone()).prop_map(|(a, b)| format!("(if\t{a} > 0\t¶then\t{b}\telse\t1)")),
            1 => inner.prop_map(|a| format!("sum ( {a}\t¶for\ti\tin\t1 .. 9\tstep\t2 )")),
        ]
    })
}

fn model() -> impl Strategy<Value = String> {
    let shapes = vec![
        "param\ta =¶@",
        "let\tf ( x , y ) = @",
        "load\tA , B [ 2 ] ~ normal ( mean = @ )",
        "mechanism\tz = @",
        "mechanism\tlonger = @",
        "show\tb = @\tin [ m ]",
        "solve\tx\tin\t1 .. 2\twhere\t@ = 1",
        "sweep\ts {¶over ( a , b )\tin\t[ ( 1 , @ ) ]\nshow\tc = @¶}",
        "frame\tf {¶node\tA ( 0 , @ ) fixed\nbeam\tb\tA\tB\tmoment\t@ , 2¶}",
    ];
    let statement = (select(shapes), expression()).prop_map(|(shape, value)| shape.replace('@', &value) + "¶\n");
    let gaps = prop::collection::vec(0..12usize, 50);
    (prop::collection::vec(statement, 1..5), gaps).prop_map(|(statements, gaps)| {
        let mut gaps = gaps.into_iter().cycle().enumerate();
        let spaced = |character: char| match (character, gaps.next().unwrap()) {
            ('¶', (_, 0)) => "\n\n  ".to_owned(),
            ('¶', (number, 1)) => format!("# note {number}\n"),
            ('¶', (number, 2)) => format!("\n   # note {number}\n"),
            (' ' | '¶', (_, gap)) => " ".repeat(gap % 3),
            _ => character.to_string(),
        };
        statements.concat().chars().map(spaced).collect()
    })
}

/// The syntax tree without its places, which print as `@start..end`.
fn tree(text: &str) -> String {
    let printed = format!("{:?}", super::statement::parse(text).0);
    printed.split('@').map(|rest| rest.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.')).collect()
}

fn comments(text: &str) -> Vec<&str> {
    text.lines().filter_map(|line| Some(line.split_once('#')?.1)).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn formatting_keeps_the_tree_and_the_comments_and_is_idempotent(text in model()) {
        prop_assume!(super::statement::parse(&text).1.is_empty());
        let once = format(&Source::new("", &text)).unwrap();
        prop_assert_eq!(tree(&once), tree(&text));
        prop_assert_eq!(comments(&once), comments(&text));
        prop_assert_eq!(format(&Source::new("", &once)).unwrap(), once);
    }
}
