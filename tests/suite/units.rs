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

#[test]
fn units_are_taken_as_engineers_type_them() {
    // A pound-force is 0.45359237 kg times 9.80665 m/s², and a foot 0.3048 m.
    let (pound, foot) = (0.453_592_37 * 9.806_65, 0.3048_f64);
    for (unit, in_si, value) in [
        ("kNm2", "N*m^2", 1e3),
        ("kNm^2", "N*m^2", 1e3),
        ("Nmm²", "N*m^2", 1e-6),
        ("kNm-2", "Pa", 1e3),
        ("(kNm)^2", "N^2*m^2", 1e6),
        ("1/kNm2", "1/(N*m^2)", 1e-3),
        ("kN.m", "N*m", 1e3),
        ("kN.m/m", "N", 1e3),
        ("kip-ft", "N*m", 1e3 * pound * foot),
        ("kip-in2", "N*m^2", 1e3 * pound * 0.0254 * 0.0254),
        ("kgf/cm2", "Pa", 98_066.5),
        ("tf", "N", 9806.65),
        ("kips", "N", 1e3 * pound),
        ("klf", "N/m", 1e3 * pound / foot),
        ("plf", "N/m", pound / foot),
        ("pcf", "N/m^3", pound / foot.powi(3)),
        ("yr", "s", 365.25 * 86_400.0),
        ("°C", "K", 1.0),
        ("1/degF", "1/K", 1.8),
    ] {
        let model = format!("show x = 1 [{unit}] in [{in_si}]\n");
        check(&model).exits(0).gives("x", value, 1e-12);
        let folder = Folder::new().with("model.rel", model);
        assert_eq!(folder.run(&["fmt", "model.rel"]).status, 0);
        folder.check(&[]).gives("x", value, 1e-12);
    }
}

const ANGLE: &str = "param phi = 30 [deg]\n";

#[test]
fn a_plain_number_beside_degrees_is_an_error_beyond_a_turn_and_a_warning_within() {
    for statements in [
        "show y = tan(# + phi/2)",
        "param a = #\nshow y = 0.5*phi - a",
        "let f(x) = x - #\nshow y = f(phi)",
        "show y = if phi > # then 1 else 0",
        "show y = if 1 > 0 then phi else #",
        "show y = max(0, #, phi)",
        "show y = sum([0, #, phi])",
        "require phi <= #",
        "var X ~ normal(mean = phi, sd = #)\nshow y = mean(X)",
        "var X ~ normal(mean = phi, sd = 1 [deg])\nshow y = cdf(X, #)",
        "show y = 0..# step 5 [deg]",
        "sweep s { over phi in [0, #]\n show y = sin(phi) }",
        "param a = 0\nsweep s { over a in [0, #]\n show y = sin(phi + a) }",
        "optimize o { vary phi in 0..#\n minimize cos(phi) }",
        "solve a in 0..# where a = phi",
    ] {
        let with = |number: &str| check(&format!("{ANGLE}{}", statements.replace('#', number)));
        with("45").exits(2).says("unit-mismatch", "`45 [deg]`");
        with("3").exits(0).says("plain-angle", "`3 [deg]`");
        for sound in ["45 [deg]", "(3*pi/4)", "3 [rad]", "atan(9)"] {
            assert!(with(sound).exits(0).codes().is_empty(), "{statements} with {sound}");
        }
    }
}

#[test]
fn a_setting_meets_degrees_too() {
    let model = format!("{ANGLE}param a = 0\nparam n = 1\nshow y = n*sin(phi + a/2)");
    let set = |setting: &str| check_with(&model, &["--set", setting]);
    set("phi=35").exits(2).says("bad-setting", "`35 [deg]`");
    set("a=90").exits(2).says("bad-setting", "plain number 45");
    set("phi=0.5").exits(0).says("plain-angle", "radians").gives("y", 0.5_f64.sin(), 1e-12);
    for (setting, sine) in [("phi=90 [deg]", 1.0), ("phi=pi/2", 1.0), ("phi=0", 0.0), ("n=40", 20.0)] {
        assert!(set(setting).gives("y", sine, 1e-12).codes().is_empty(), "{setting}");
    }
}

#[test]
fn an_angle_made_plain_is_a_number_like_any_other() {
    let model = format!("{ANGLE}show y = [phi/1 [deg] - 10, phi*180/pi - 10, 10*sin(phi) + 15]");
    assert!(check(&model).gives_all("y", &[20.0; 3], 1e-12).codes().is_empty());
}

#[test]
fn whole_ratios_stay_whole_in_any_unit() {
    for unit in ["mm", "cm", "in", "ft", "kN", "ksi", "deg"] {
        let model = format!(
            "param one = 1 [{unit}]
            let ratio(n, d) = (n*d*one)/(d*one)
            let misses(n, d) = abs(ceil(ratio(n, d)) - n) + abs(floor(ratio(n, d)) - n)
                + (if ratio(n, d) == n and ratio(n, d) <= n and not ratio(n, d) < n then 0 else 1)
                + (if n*one + d*one - (n + d)*one >= 0 then 0 else 1)
            show wrong = sum(sum(misses(n, 50*d) for n in 1..15) for d in 1..12)
            show beside = [ceil(7.000001*one/one), floor(6.999999*one/one)]"
        );
        check(&model).gives("wrong", 0.0, 0.0).gives_all("beside", &[8.0, 6.0], 0.0);
    }
}

#[test]
fn a_table_gives_back_the_numbers_that_were_typed() {
    let model = "param h = 1 [mm]\nsweep s { over h in 50 [mm]..1500 [mm] step 50 [mm]\n show d = h - 45 [mm] }";
    let table = Folder::new().with("m.rel", model).run(&["check", "m.rel", "--format", "csv"]).out;
    let expected: Vec<String> = (1..=30).map(|row| format!("{}.0,{}.0,,m.rel", 50 * row, 50 * row - 45)).collect();
    assert_eq!(table.lines().skip(1).collect::<Vec<_>>(), expected);
}

#[test]
fn the_help_for_an_empirical_formula_can_be_copied() {
    for (root, help, value) in
        [("sqrt(fck)", "sqrt(fck/1 [MPa])*1 [MPa]", 8.0), ("fck^(2/3)", "(fck/1 [MPa])^(2/3)*1 [MPa]", 16.0)]
    {
        let with = |term: &str| check(&format!("param fck = 64 [MPa]\nshow v = {term} + 1 [MPa] in [MPa]"));
        with(root).exits(2).says("unit-mismatch", help);
        with(help).gives("v", value + 1.0, 1e-12);
    }
}

#[test]
fn a_requirement_is_not_decided_by_rounding() {
    for (condition, status) in [
        ("600 [mm]/a < 3", 1),
        ("600 [mm]/a >= 3 and 2*(600 [mm] - 3*a) >= 0", 0),
        ("2*(3*a - 600 [mm]) > 0", 1),
        ("2*(3*a - 600 [mm]) == 0", 0),
        ("3*a < 600.001 [mm]", 0),
    ] {
        check(&format!("param a = 200 [mm]\nrequire {condition}")).exits(status);
    }
}
