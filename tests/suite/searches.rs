//! Searches that are hard to get right: wide and dependent ranges, indices, kinks, and how a search ends.

use crate::harness::{Folder, check, check_with};

/// β = (a − 1)/√(0.01a² + 0.04), which is 2 at a = 1.5.
const MEMBER: &str = "param a = 5
    resistance R ~ normal(mean = 1, cov = 10%)
    load Q ~ normal(mean = 1, cov = 20%)
    limit g = a*R - Q\n";

#[test]
fn a_range_may_dwarf_the_answer() {
    for range in ["0.1..1e9", "0..1e12", "-1e9..1e9"] {
        println!("{range}");
        let blocks = format!(
            "{MEMBER}optimize o {{ vary a in {range}\n require beta(g) >= 2\n minimize a }}
             calibrate c {{ vary a in {range}\n target beta(g) = 2 }}\nshow x = [o.a, c.a]"
        );
        let checked = check(&blocks).exits(0);
        checked.gives_all("x", &[1.5, 1.5], 1e-5);
        assert_eq!(checked.codes(), [""; 0]);
        assert_eq!(checked.at("/optimizations/o/choices/0/on_bound"), false);
        // With b·h = 9, b + 4h is least at b = 6.
        let coupled = format!(
            "param b = 100\nparam h = 1
             optimize o {{ vary b in {range}\n vary h in 1..2\n require b*h >= 9\n minimize b + 4*h }}\nshow x = [o.b, o.h]"
        );
        check(&coupled).exits(0).gives_all("x", &[6.0, 1.5], 1e-4);
    }
}

#[test]
fn lists_and_ranges_see_the_other_params_of_their_block() {
    let sweep = |lines: &str| {
        check(&format!("param a = 3\nparam b = 1\nlet half = b/2\nsweep s {{ {lines}\n show c = a }}\nshow x = s.c"))
    };
    sweep("over b in [4, 8]\n over a in [half, b]").gives_all("x", &[2.0, 4.0, 4.0, 8.0], 0.0);
    sweep("over a in [half, b]\n over b in [4, 8]").gives_all("x", &[2.0, 4.0, 4.0, 8.0], 0.0);
    sweep("over a in [a, 2*a]\n over b in [4]").gives_all("x", &[3.0, 6.0], 0.0);
    sweep("over a in [half]\n over b in [a]").exits(2).says("bad-block", "depend on each other");
    let ragged = sweep("over b in 1..3\n over a in 1..b");
    ragged.says("bad-block", "cannot be read as lists");
    let rows = ragged.list("/sweeps/s/rows").iter().map(|row| row["cells"][2].as_f64().unwrap());
    assert_eq!(rows.collect::<Vec<_>>(), [1.0, 1.0, 2.0, 1.0, 2.0, 3.0]);

    // With b at most h/2, b − (h − 3)² is greatest at h = 3.25.
    for (h, best) in [("1..9", 3.25), ("[2, 3, 4]", 3.0)] {
        let model = format!(
            "param b = 0.2\nparam h = 1
             optimize o {{ vary b in 0..h/2\n vary h in {h}\n maximize b - (h - 3)^2 }}\nshow x = [o.b, o.h]"
        );
        check(&model).exits(0).gives_all("x", &[best / 2.0, best], 1e-4);
    }
}

#[test]
fn a_list_may_hold_another_blocks_answers() {
    let model = "param a = 1\nparam b = 1
        optimize o { vary a in 0..9\n vary b in 0..9\n minimize (a - 2)^2 + (b - 3)^2 }
        sweep s { over a in [o.a]\n over b in [o.b]\n show c = a*b }\nshow x = s.c";
    check(model).exits(0).gives_all("x", &[6.0], 1e-5);
}

#[test]
fn weights_see_their_case_but_not_the_factors() {
    let calibration = |lines: &str| {
        check(&format!(
            "param m = 1\nparam k = 1\nparam f = 1\nvar X ~ normal(mean = f*m + k, sd = 1)\nlimit g = X
             calibrate c {{ {lines}\n over m in [1, 3]\n target beta(g) = 3 }}\nshow x = c.mean_beta"
        ))
    };
    // β is 1, 3, 2 and 4, with weights 1, 1, 1 and 3.
    calibration("over k in [0, 1] weights [1, m]").gives("x", 3.0, 1e-9);
    calibration("over k in [0, 1] weights [1, f]\n vary f in 1..2").exits(2).says("bad-block", "`f`");
    calibration("over k in [0, 1]\n vary f in 0..m").exits(2).says("bad-block", "`m`");
}

#[test]
fn an_index_a_size_and_a_count_are_whole_numbers() {
    for (capacity, least) in [
        ("let c = [1, 2, 4, 8, 16, 32, 64][n + 1]", 3.0),
        ("let c = sum(k for k in 1..n)", 4.0),
        ("var X[n] ~ normal(mean = 1.5, sd = 1)\nlet c = mean(sum(X))", 5.0),
    ] {
        let model = format!(
            "param n = 6\n{capacity}\noptimize o {{ vary n in 0.5..6\n require c >= 7\n minimize n }}\nshow x = o.n"
        );
        check(&model).exits(0).gives("x", least, 0.0);
    }
    let fitted = format!(
        "{MEMBER}param n = 1\nlimit h = [2, 3][n]*R - Q\ncalibrate c {{ vary n in 1..2\n target beta(h) = 3 }}"
    );
    check(&fitted).exits(2).says("bad-block", "is an index");
}

#[test]
fn an_optimum_that_breaks_an_outside_line_gets_a_warning() {
    let optimum = |outside: &str| {
        check(&format!("{MEMBER}{outside}\noptimize o {{ vary a in 1..9\n require beta(g) >= 2\n minimize a }}"))
            .exits(0)
    };
    optimum("require beta(g) >= 3").says("optimum-breaks-requirement", "(a = 1.5) breaks `require beta(g) >= 3`");
    optimum("code c { check 2*Q <= a*R }").says("optimum-breaks-requirement", "`check 2*Q <= a*R`");
    for kept in ["require beta(g) >= 2", "require o.a <= a"] {
        assert_eq!(optimum(kept).codes(), [""; 0]);
    }
}

#[test]
fn an_unrelated_frame_changes_no_search() {
    // Of all the starts, only the one near the low end leads into the deeper well.
    let wells =
        "param x = 7\noptimize o { vary x in 0..10\n minimize min((x - 7)^2, 50*(x - 1)^2 - 1) }\nshow best = o.x\n";
    let frame = "var P ~ normal(mean = 1, sd = 0.1)
        frame post {\n node A (0, 0) fixed\n node B (0, 1)\n beam stem A B moment 2\n force B (P, 0)\n }";
    check(&format!("{wells}{frame}")).exits(0).gives("best", 1.0, 1e-4);
}

#[test]
fn a_search_among_steps_says_that_it_stalled() {
    for lines in ["minimize ceil(a) + (if a < 17 then 100 else 0)", "require ceil(a/10) >= 4\n minimize a"] {
        let checked = check(&format!("param a = 95\noptimize o {{ vary a in 0..100\n {lines} }}")).exits(0);
        assert_eq!(checked.says("unconfirmed-optimum", "stalled").at("/optimizations/o/ending"), "stalled");
    }
}

#[test]
fn a_calibration_gets_past_kinks_and_refuses_what_has_no_best() {
    let calibration = |mean: &str, goal: &str| {
        check(&format!(
            "param p = 0.1\nparam q = 0.1\nvar X ~ normal(mean = {mean}, sd = 1)\nlimit g = X
             calibrate c {{ vary p in 0..2\n vary q in 0..2\n target {goal} }}\nshow x = [c.p, c.q]"
        ))
    };
    // β is greatest, at 2, on the ridge p = q where p is 1.
    calibration("2 - 5*abs(p - q) - (p - 1)^2", "beta(g) = 3").exits(0).gives_all("x", &[1.0, 1.0], 1e-3);
    calibration("p + q + 0*sqrt(2.5 - p - q) + sqrt(2.5 - p - q)/1e3", "beta(g) = 3")
        .exits(3)
        .says("no-convergence", "");
    calibration("p + q", "pf(g) = 0").exits(2).says("bad-block", "finite β");
}

#[test]
fn a_sensitivity_holds_a_solved_beta_still() {
    let model = "param L = 2\nsolve a in 1..99 where beta(g) = 3
        resistance R ~ lognormal(mean = 1, cov = 10%)\nload Q ~ gumbel(mean = 1, cov = 30%)
        limit g = a*R - Q*L^2\nshow slope = sensitivity(g, L)";
    assert!(check(model).exits(0).number("slope").abs() < 1e-5);
}

#[test]
fn a_search_that_runs_out_of_time_gives_its_best_design_so_far() {
    // The search ends at once, on FORM; no machine could verify it with this many samples.
    for range in ["1..9", "1..9 step 0.5"] {
        let model = format!(
            "{MEMBER}optimize o {{ vary a in {range}
             require beta(g, method = monte_carlo, samples = 1e11) >= 1.9\n minimize a }}\nshow x = o.a"
        );
        let checked = check_with(&model, &["--time-limit", "2"]).exits(3);
        checked.says("time-limit", "").gives("/optimizations/o/choices/0/value", 1.5, 0.03);
        assert_eq!(checked.at("/optimizations/o/ending"), "time_limit");
        assert!(checked.at("x").is_null() && checked.at("/optimizations/o/requirements/0/holds").is_null());
        let text = Folder::new().with("m.rel", model).run(&["check", "m.rel", "--time-limit", "2"]).out;
        assert!(text.contains("least a so far") && text.contains("not verified"), "{text}");
    }
}

#[test]
fn a_requirement_on_a_list_binds_whatever_its_length() {
    // With n terms, a is at least n, so a + 12/n is least at n = 4.
    let model = "param n = 1\nparam a = 9
        optimize o { vary n in [1, 4]\n vary a in 0..20
          require min(a/i for i in 1..n) >= 1\n require a >= 0.5\n minimize a + 12/n }
        show x = [o.n, o.a]";
    let checked = check(model).exits(0);
    checked.gives_all("x", &[4.0, 4.0], 1e-6);
    assert_eq!(
        [0, 1].map(|place| checked.at(&format!("/optimizations/o/requirements/{place}/binds")).clone()),
        [true, false]
    );
}
