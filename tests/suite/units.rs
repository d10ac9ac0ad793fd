//! Units: their sizes, their checks, and their place in the report.

use crate::harness::{Folder, check, check_with, project, read};

#[test]
fn sizes_by_their_definitions() {
    for (quantity, unit, value) in [
        ("1 [kip]", "kN", 4.448_221_615_260_5),
        ("1 [ksi]", "N/mm2", 6.894_757_293_168),
        ("144 [psf]", "psi", 1.0),
        ("1 [kNm]", "Nmm", 1e6),
        ("1 [bar]", "kN/m^2", 100.0),
        ("2 [t]", "kg", 2000.0),
        ("1 [ft]", "in", 12.0),
        ("1 [mph]", "km/h", 1.609_344),
        ("1 [kn]", "km/h", 1.852),
        ("1 [year]", "day", 365.25),
        ("sin(30 [deg])*1 [m^3]", "cm^3", 5e5),
        ("sqrt(9 [m²])", "µm", 3e6),
        ("max(0, 2 [m] - 50 [cm])", "m", 1.5),
    ] {
        check(&format!("show x = {quantity} in [{unit}]")).exits(0).gives("x", value, 1e-12);
    }
}

#[test]
fn dimensions_are_checked_everywhere() {
    for statements in [
        "let f(x) = x + P\nshow y = f(L)",
        "var X ~ normal(mean = P, sd = L)",
        "var X ~ normal(mean = P, cov = L)",
        "code c { check P <= P*L }",
        "show y = exp(L)",
        "show y = L + 1",
        "show y = P in [m]",
        "show y = if L > 0 then L else P",
        "solve x in 1 [m]..2 [m] where x = P",
        "sweep s { over L in [1, 2]\n show y = L }",
        "optimize o { vary L in 1 [kN]..2 [kN]\n minimize L }",
        "frame f { node A (0, 0) fixed\n node B (0, L)\n beam b A B moment P\n force B (P, 0) }",
    ] {
        let checked = check(&format!("param L = 6 [m]\nparam P = 5 [kN]\n{statements}")).exits(2);
        assert!(checked.codes().contains(&"unit-mismatch"), "{statements}: {:?}", checked.codes());
    }
}

#[test]
fn values_are_in_si_unless_a_unit_is_asked_for() {
    let model = "param L = 6 [m]\nshow a = 2 [kN]*L\nshow b = a in [kNm]";
    check_with(model, &["--set", "L=700 [cm]"]).gives("a", 14_000.0, 1e-12).gives("b", 14.0, 1e-12);
}

#[test]
fn the_report_keeps_the_units_that_were_written() {
    let text = Folder::new().with("m.rel", read(project("models/member.rel"))).run(&["check", "m.rel"]).out;
    // (1.35·12 + 1.5·20)·6²/8 against 355·0.804.
    assert!(text.contains("207.9 kN*m against 285.42 kN*m") && text.contains("355  MPa"), "{text}");
}

#[test]
fn only_a_literal_zero_fits_any_dimension() {
    check("param k = 0\nshow d = k*2 [m] + 1 [kN]").exits(2);
    check("param gap = 0\nshow d = gap + 1 [m]").exits(2);
    check_with("param k = 0\nshow d = k*2 [kN] + 0*1 [kN] + 0 + 1 [kN]", &["--set", "k=1"]).gives("d", 3000.0, 1e-12);
    check_with("param h = [0, 3 [m]]\nshow d = sum(h)", &["--set", "h=[1 [m], 2 [m]]"]).gives("d", 3.0, 1e-12);
}
