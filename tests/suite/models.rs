//! The models in `models/`, against the papers' values or, where those are wrong, their recomputation by
//! `tests/bench/references/papers.py`.

use crate::harness::{Checked, Folder, check, check_file, files, log_sd, project, read, stem};

fn model(name: &str) -> Checked {
    check_file(&project(&format!("models/{name}.rel")), &[]).exits(0)
}

fn cell(sweep: &str, row: usize, column: usize) -> String {
    format!("/sweeps/{sweep}/rows/{row}/cells/{column}")
}

#[test]
fn every_model_is_a_template_that_passes_in_an_empty_folder() {
    for path in files("models", "rel") {
        let (folder, file) = (Folder::new(), format!("{}.rel", stem(&path)));
        assert_eq!(folder.run(&["new", stem(&path)]).status, 0, "{file}");
        assert_eq!(folder.read(&file), read(&path));
        assert_eq!(folder.run(&["fmt", "--check", &file]).status, 0, "{file}");
        // A solver's program need not be installed, but all the files of its block must be there.
        let options: &[&str] = if read(&path).contains("\nsolver ") { &["--no-eval"] } else { &[] };
        let output = folder.run(&[&["check", &file], options].concat());
        assert_eq!(output.status, 0, "{file}: {}", output.err);
        assert!(output.out.lines().all(|line| line.chars().count() <= 100), "{file}");
    }
}

#[test]
fn stevenson_and_moses_portal() {
    let portal = model("portal");
    portal.gives("/results/frame/pf", 1.991e-4, 5e-4).gives("/results/sway/beta", 4.0, 1e-12);
    // Eq. 13 for the combined and the beam mechanism.
    let (hinge, midspan, gravity) = (7.5f64.powi(2), 90f64.powi(2), 60f64.powi(2));
    let variances = (6.0 * hinge + midspan + 400.0 + gravity) * (2.0 * hinge + midspan + gravity);
    portal.gives("/results/frame/correlation/0/2", (2.0 * hinge + midspan + gravity) / variances.sqrt(), 1e-9);
}

#[test]
fn stevenson_and_moses_table_1() {
    let table = model("fixed_beam");
    for (row, exact) in [(4, 0.249), (5, 0.0984), (2, 1.156e-4), (3, 1.538e-6), (43, 4.00e-5)] {
        table.gives(&cell("table", row, 4), exact, 2e-3);
    }
    for (row, pearson) in [(16, 8.94e-2), (21, 9.83e-2), (18, 2.36e-4), (27, 4.09e-3), (31, 5.12e-5), (43, 2.17e-6)] {
        table.gives(&cell("table", row, 5), pearson, 3e-3);
    }
    table.says("pearson-tail", "unsafe");
}

#[test]
fn stevenson_and_moses_table_2() {
    let table = model("portal_table");
    let rows = [0.709, 0.558, 0.646, 0.345, 0.629, 0.0518, 1.991e-4, 3.024e-4, 3.872e-7, 8.397e-9];
    for (row, exact) in rows.into_iter().enumerate() {
        table.gives(&cell("table", row, 5), exact, 1.5e-3).gives(&cell("table", row, 6), exact, 0.01);
    }
}

/// X² has a tangent of 2X at the mean, and a true correlation with X of 2/√6.
#[test]
fn mode_correlation_by_moments_is_linearised_unless_both_are_mechanisms() {
    for (kind, rho) in [("limit", 1.0), ("mechanism", f64::sqrt(2.0 / 3.0))] {
        let modes =
            format!("{kind} a = 9 - X\n{kind} b = 30 - X^2\nshow rho = mode_correlation(a, b, method = moments)");
        check(&format!("var X ~ normal(mean = 1, sd = 1)\n{modes}")).exits(0).gives("rho", rho, 1e-4);
    }
}

#[test]
fn simiu_and_smith_example_4() {
    model("wind_member").gives("beta_HL", 4.3099, 2e-5).gives("R_d", 26.62, 2e-4).gives("U_d", 99.85, 1e-4);
}

#[test]
fn simiu_and_smith_table_1() {
    let table = model("safety_indices");
    for (row, (mean, sd, wind)) in
        [(13.3, 3.27, 1.0e-3), (18.0, 2.79, 1.4e-3), (19.6, 2.10, 5.8e-4), (15.5, 3.70, 3.0e-3)].into_iter().enumerate()
    {
        table.gives(&cell("members", row, 2), (35.27 - mean) / f64::hypot(3.39, sd), 1e-9);
        table.gives(&cell("members", row, 3), f64::ln(35.27 / mean) / f64::hypot(3.39 / 35.27, sd / mean), 1e-9);
        table.gives(&cell("members", row, 7), wind, 0.025);
    }
    table.gives(&cell("members", 0, 5), 1.1e-4, 0.01).gives(&cell("members", 0, 6), 6.2e-5, 0.01);
}

#[test]
fn simiu_and_smith_factors() {
    let table = model("wind_factors");
    for (row, factors) in [[0.878_72, 2.330_26, 1.499_58], [0.829_59, 1.625_54, 1.314_42]].into_iter().enumerate() {
        for (column, value) in (2..).zip(factors) {
            table.gives(&cell("members", row, column), value, 1e-5);
        }
    }
}

#[test]
fn lee_table_1() {
    let table = model("reserve_strength");
    let normal = [(0, 3.46, 0.71), (6, 5.59, 0.63), (9, 4.87, 0.49), (18, 5.66, 0.36), (27, 6.15, 0.29)];
    for (row, beta, factor) in normal {
        table.gives(&cell("table", row, 3), beta, 1.5e-3).gives(&cell("table", row, 4), factor, 0.012);
    }
    let share = log_sd(0.15).powi(2) / (log_sd(0.15).powi(2) + log_sd(0.2).powi(2));
    table.gives(&cell("table", 28, 3), 3.64, 1.5e-3).gives(&cell("table", 28, 4), 1.5f64.powf(-share), 1e-6);
    table.gives(&cell("table", 55, 3), 9.43, 1e-3).gives(&cell("table", 55, 4), 3f64.powf(-share), 1e-6);
    let marks = |row| [5, 6].map(|column| table.at(&cell("table", row, column)).as_bool().unwrap());
    assert_eq!([marks(0), marks(4), marks(27)], [[false, false], [true, false], [true, true]]);
}

#[test]
fn lee_formats_reach_one_target() {
    let formats = model("code_formats");
    for name in ["partial_tuned", "lrfd_tuned", "interaction_tuned"] {
        formats.gives(&format!("/calibrations/{name}/after/mean_beta"), 3.0, 1e-3);
    }
    // The first two are one format, bar a constant.
    let dead = |name: &str| formats.number(&format!("/calibrations/{name}/factors/0/value"));
    assert!((dead("partial_tuned") * 1.1 * 0.9 / dead("lrfd_tuned") - 1.0).abs() < 1e-3);
}

#[test]
fn dearborn() {
    model("joist").gives("M", 8.130, 1e-4).gives("M_fixed", 7.367, 1e-4).gives("range_of_mean", 1.43, 1e-3);
    let girder = model("girder");
    girder.gives("S_needed", 32.77, 2e-4).gives("edge_reliability", 0.9989, 5e-5);
    girder.gives("/results/joists/pf", 1.0 - 0.995_611_43, 1e-5);
    let subfloor = model("subfloor");
    subfloor.gives("/optimizations/cheapest/objective/value", 66.0, 0.0);
    for (index, value) in [9.0, 4.0, 2.0].into_iter().enumerate() {
        subfloor.gives(&format!("/optimizations/cheapest/choices/{index}/value"), value, 0.0);
    }
}

#[test]
fn load_factors_keep_the_beta_of_present_practice() {
    let factors = model("load_factors");
    factors.gives("/calibrations/today/after/mean_beta", 4.372_22, 1e-5);
    factors.gives("/calibrations/tuned/cases/0/goal", 4.372_22, 1e-5);
    factors.gives("/calibrations/tuned/factors/0/value", 1.290_07, 5e-5);
    factors.gives("/calibrations/tuned/factors/1/value", 1.605_03, 5e-5);
}

#[test]
fn lifetime_wind_matches_its_integral() {
    model("lifetime_wind").gives("/results/column/pf", 2.2410e-5, 0.02);
}

#[test]
fn the_portal_frame_has_the_papers_three_mechanisms() {
    let frame = model("portal_frame");
    let found = frame.list("/results/portal/mechanisms").iter().map(|row| row["statement"].as_str().unwrap());
    let margins: Vec<&str> = found.map(|statement| statement.split(" = ").nth(1).unwrap()).collect();
    assert_eq!(margins, ["M1 + 2*M3 + 2*M4 + M5 - 10*H - 20*V", "M1 + M2 + M4 + M5 - 10*H", "M2 + 2*M3 + M4 - 20*V"]);
    frame.gives("/results/portal/pf", 1.991e-4, 5e-4);
}

/// This and the footing are by `tests/bench/references/jobs.py`. The next lighter section has a β of 3.370.
#[test]
fn a_floor_beam_from_a_section_table() {
    let checked = model("floor_beam");
    checked.gives("/results/bending/beta", 5.5995, 1e-3).gives("implied_beta", 4.5373, 1e-3);
    assert_eq!(checked.list("choices"), ["IPE 300"; 2]);
}

/// A fit, a random field, a discrete variable and a copula.
#[test]
fn a_footing_on_layered_sand() {
    model("footing").gives("/results/bearing/pf", 5.183e-7, 0.02);
}
