//! Spread loads, couples and upright rollers, and the design point of a frame.

use std::f64::consts::SQRT_2;

use crate::harness::{Folder, check, over_normal, phi};

/// One beam from (0, 0), with its collapse and first failure factors as `x`.
fn beam(first: &str, second: &str, moment: &str, loads: &str) -> String {
    format!(
        "frame f {{\n node A (0, 0) {first}\n node B {second}\n beam b A B moment {moment} stiffness 1\n {loads}\n}}
         show x = [collapse_factor(f), first_failure_factor(f)]\n"
    )
}

#[test]
fn single_beams_from_the_textbooks() {
    let propped = 6.0 + 4.0 * SQRT_2;
    for (model, factors) in [
        (beam("pinned", "(1, 0) roller", "1", "spread b (0, -1)"), [8.0, 8.0]),
        (beam("fixed", "(1, 0) fixed", "1", "spread b (0, 1)"), [16.0, 12.0]),
        (beam("fixed", "(1, 0)", "1", "spread b (0, -1)"), [2.0, 2.0]),
        (beam("fixed", "(1, 0) roller", "1", "spread b (0, -0.25)\nspread b (5, -0.75)"), [propped, 8.0]),
        (beam("fixed", "(0, 1) roller along y", "1", "spread b (1, 0)"), [propped, 8.0]),
        // Three fifths of the load act across it.
        (beam("pinned", "(0.6, 0.8) pinned", "1", "spread b (0, -1)"), [8.0 / 0.6; 2]),
        // The least of (1 + 3t)/(t(1 − t)/2) is at t = 1/3.
        (beam("pinned", "(1, 0) roller", "1, 4", "spread b (0, -1)"), [18.0, 18.0]),
        // The moment t(1 − t)/2 + t/4 peaks at t = 3/4, and with the couple reversed at the end.
        (beam("pinned", "(1, 0) roller", "1", "spread b (0, -1)\ncouple B 0.25"), [32.0 / 9.0; 2]),
        (beam("pinned", "(1, 0) roller", "1", "spread b (0, -1)\ncouple B -0.25"), [4.0; 2]),
        (beam("fixed", "(2, 0)", "6", "force B (0, -2)\ncouple B 1"), [2.0; 2]),
    ] {
        check(&model).exits(0).gives_all("x", &factors, 2e-5);
    }
}

#[test]
fn design_values_are_those_of_the_likeliest_mechanism() {
    let checked = check(&format!(
        "resistance M ~ normal(mean = 100 [kNm], sd = 8 [kNm], nominal = 90 [kNm])
         load q ~ normal(mean = 25 [kN/m], sd = 3 [kN/m])
         {}",
        beam("pinned", "(4 [m], 0) roller", "M", "spread b (0, -q)").replace("stiffness 1", "stiffness 1 [kNm^2]")
    ));
    // Z = M − 2q has a mean of 50 and an sd of 10.
    checked.gives("/results/f/design/0/partial_factor", 68.0 / 90.0, 1e-6);
    assert_eq!(checked.at("/results/f/mechanisms/0/statement"), "mechanism f_1 = 2*M - 4 [m^2]*q");
    assert_eq!(checked.at("/results/f/mechanisms/0/hinges/0"), "b at 50.0% from A to B");
}

#[test]
fn the_hinge_moves_with_the_variables() {
    let variables = "load C ~ normal(mean = 20, sd = 15)\nload q ~ normal(mean = 300, sd = 50)\n";
    let checked =
        check(&format!("{variables}{}", beam("pinned", "(1, 0) roller", "100", "spread b (0, -q)\ncouple B C")));
    // The moment peaks at (q/2 + C)²/(2q), inside the span wherever failure is at all likely.
    let given = |u: f64| {
        let q = (300.0 + 50.0 * u).max(200.0);
        phi((20.0 + 0.5 * q - (200.0 * q).sqrt()) / 15.0)
    };
    checked.gives("/results/f/pf", over_normal(given), 5e-3);
    let statement = checked.at("/results/f/mechanisms/0/statement").as_str().unwrap();
    // A couple above the capacity turns the joint alone, which is a mechanism of its own.
    check(&format!("{variables}{statement}")).gives("/results/f_1/pf", over_normal(given) - phi(-80.0 / 15.0), 5e-3);
}

/// Each beam is cut into `pieces` with its load on their nodes, unless there is only one.
fn gable_beside_a_bay(bases: &str, wind: f64, pieces: usize) -> String {
    let corners = [(0.0, 0.0), (0.0, 4.0), (5.0, 6.0), (10.0, 4.0), (10.0, 0.0), (16.0, 4.0), (16.0, 0.0)];
    let beams =
        [(0, 1, 3.0, (wind, 0.0)), (1, 2, 2.0, (0.0, -1.0)), (2, 3, 2.0, (0.0, -0.4)), (3, 5, 1.5, (0.0, -0.9))];
    let mut lines = vec!["beam c N3 N4 moment 2.5\nbeam d N5 N6 moment 1".to_owned()];
    for (place, (x, y)) in corners.into_iter().enumerate() {
        lines.push(format!("node N{place} ({x}, {y}) {}", if y == 0.0 { bases } else { "" }));
    }
    for (from, to, moment, (across, up)) in beams {
        let ((x0, y0), (x1, y1)): ((f64, f64), (f64, f64)) = (corners[from], corners[to]);
        let node = |at: usize| match at {
            0 => format!("N{from}"),
            _ if at == pieces => format!("N{to}"),
            _ => format!("N{from}_{at}"),
        };
        let half = 0.5 * (x1 - x0).hypot(y1 - y0) / pieces as f64;
        for at in 0..pieces {
            let (t, ends) = (at as f64 / pieces as f64, [node(at), node(at + 1)]);
            lines
                .extend((at > 0).then(|| format!("node {} ({}, {})", ends[0], x0 + t * (x1 - x0), y0 + t * (y1 - y0))));
            lines.push(format!("beam b{from}_{at} {} {} moment {moment}", ends[0], ends[1]));
            match pieces {
                1 => lines.push(format!("spread b{from}_0 ({across}, {up})")),
                _ => lines.extend(ends.map(|end| format!("force {end} ({}, {})", across * half, up * half))),
            }
        }
    }
    format!("frame f {{\n{}\n}}\nshow x = collapse_factor(f)", lines.join("\n"))
}

#[test]
fn a_frame_agrees_with_one_whose_loads_stand_on_many_nodes() {
    for (bases, wind) in [("fixed", 0.3), ("pinned", -1.0), ("fixed", 3.0)] {
        let [spread, cut] = [1, 10].map(|pieces| check(&gable_beside_a_bay(bases, wind, pieces)).exits(0).number("x"));
        // A node lies within 1/20 of a span from its hinge, where the moment is lower by at most 2% of the capacity.
        assert!(spread <= cut * (1.0 + 1e-4) && cut <= 1.02 * spread, "{bases} {wind}: {spread} {cut}");
    }
}

#[test]
fn a_load_that_has_no_place_is_refused() {
    let truss = "frame f {\n node A (0, 0) pinned\n node B (1, 0) roller\n bar tie A B tension 1 compression 1\n";
    for (load, words) in
        [("spread tie (0, 1)", "is a bar"), ("spread roof (0, 1)", "no beam `roof`"), ("couple B 1", "no beam ends")]
    {
        check(&format!("{truss}{load}\n}}")).exits(2).says("bad-frame", words);
    }
    let model = beam("fixed", "(1 [m], 0)", "1 [kNm]", "spread b (0, 1 [kN])");
    check(&model).exits(2).says("unit-mismatch", "a spread load must be");
}

#[test]
fn the_formatter_knows_them() {
    let folder =
        Folder::new().with("m.rel", "frame f {\nnode A(0,0)roller  along y\nspread b(0,-q)\ncouple A -5[kNm]\n}\n");
    folder.run(&["fmt", "m.rel"]);
    assert_eq!(
        folder.read("m.rel"),
        "frame f {\n  node A (0, 0) roller along y\n  spread b (0, -q)\n  couple A -5 [kNm]\n}\n"
    );
}

#[test]
fn a_hinge_that_cannot_slide_alone_is_followed_too() {
    let checked = check(
        "resistance M ~ normal(mean = 100, sd = 10)
         load q ~ normal(mean = 4, sd = 1)
         frame f {
           node A (0, 0) pinned
           node B (0, 5)
           node C (8, 7)
           node D (16, 5)
           node E (16, 0) pinned
           beam left A B moment M
           beam up B C moment M
           beam down C D moment M
           beam right D E moment M
           spread up (0, -q)
           spread down (0, -q)
         }",
    );
    // The hinge at the eaves fixes the thrust at M/5, so the moment at x along the plan is wx(16 − x)/2 − M(1 + x/20).
    let per_load = |x: f64| 0.5 * (68f64.sqrt() / 8.0) * x * (16.0 - x) / (2.0 + x / 20.0);
    let worst = (0..8000).map(|step| per_load(f64::from(step) / 1000.0)).fold(0.0, f64::max);
    checked.gives("/results/f/pf", phi((4.0 * worst - 100.0) / worst.hypot(10.0)), 1e-2);
    assert!(checked.list("/results/f/mechanisms").len() < 8);
}
