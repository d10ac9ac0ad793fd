//! Text, operators, lists and requirements.

use crate::harness::{Folder, check, check_with};

#[test]
fn expressions() {
    for (expression, value) in [
        ("-2^2", -4.0),
        ("2^3^2", 512.0),
        ("2^-1", 0.5),
        ("2**3", 8.0),
        ("1_000*10% + .5", 100.5),
        ("7 − 2·3 – 1×2", -1.0),
        ("3² + 1E1", 19.0),
        ("8/4/2 - 3 - 1", -3.0),
        ("if not 1 > 2 and 3 ≤ 2 or 1 ≥ 1 then 5 else 6", 5.0),
        ("if 2 == 2 then 1 else 1/0", 1.0),
        ("sum(i^2 for i in 1..4)", 30.0),
        ("max(2..5 step 0.5) + min(3, 1, 2,)", 6.0),
        ("[4, 5, 6][2]", 5.0),
        ("atan2(1, 1)*4/pi", 1.0),
        ("Phi_inv(Phi(-7))", -7.0),
        ("log10(1000) + ln(exp(2))", 5.0),
        ("floor(-1.5) + ceil(1.2)*abs(-3)", 4.0),
        ("sd([1, 2, 3])", 1.0),
    ] {
        check(&format!("show x = {expression}")).exits(0).gives("x", value, 1e-12);
    }
}

#[test]
fn statements_continue_and_come_in_any_order() {
    let model = "show total = f(load,\n  2) +  # a comment\n  beta\n  - γ_D\nlet f(x, e) = x*e\nparam load = 4\nlet beta =\n  3\nparam γ_D = 1";
    check(model).exits(0).gives("total", 10.0, 0.0);
    check_with(model, &["--set", "load=5"]).gives("total", 12.0, 0.0);
}

#[test]
fn a_size_and_a_family_may_be_params() {
    let model = "param n = 4\nparam D = normal\nvar X[n] ~ D(mean = 1, sd = 1)\nshow x = [sd(sum(X)), cdf(X[1], 1)]";
    check(model).gives_all("x", &[2.0, 0.5], 1e-6);
    check_with(model, &["--set", "n=9", "--set", "D=gamma"]).gives_all("x", &[3.0, 1.0 - f64::exp(-1.0)], 1e-6);
}

#[test]
fn a_check_takes_nominal_values_and_allows_rounding() {
    let model = "param φ = 0.9
        resistance R ~ normal(mean = 12, sd = 1, nominal = 10)
        load Q ~ normal(mean = 4, sd = 1, nominal = 6)
        let effect = 1.5*Q
        code c {
          check effect <= φ*R
          check R >= Q
        }
        show u = utilisation(c)";
    check(model).exits(0).gives("u", 1.0, 1e-12);
    check_with(model, &["--set", "φ=0.8999"]).exits(1).gives("u", 0.9 / 0.8999, 1e-12);
    check("code c { check 2 - 1 >= 0 }\nshow u = utilisation(c)").exits(2);
}

#[test]
fn invalid_comes_before_unresolved_and_that_before_unmet() {
    let (unmet, unresolved) = ("require 1 >= 2\nshow kept = 7\n", "solve x in 0..1 where x = 5\n");
    check(unmet).exits(1);
    let both = check(&[unmet, unresolved].concat()).exits(3);
    assert!(both.gives("kept", 7.0, 0.0).at("x").is_null());
    check(&[unmet, unresolved, "show y = z"].concat()).exits(2);
}

#[test]
fn ir_prints_symbolic_derivatives() {
    let folder = Folder::new().with("m.rel", "var R, U ~ normal(mean = 1, sd = 1)\nlimit g = R - U^3");
    insta::assert_snapshot!(folder.run(&["ir", "m.rel", "--hessian"]).out);
}
