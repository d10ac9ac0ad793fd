//! Frames and trusses whose collapse loads are in the textbooks.

mod spread_loads;

use crate::harness::{check, check_file, phi, project, read};

const PROPPED: &str = "param m = 100
    resistance M ~ normal(mean = m, sd = 8)
    load P ~ normal(mean = 50, sd = 6)
    frame f {
      node A (0, 0) fixed
      node B (3, 0)
      node C (6, 0) roller
      beam left A B moment M stiffness 1
      beam right B C moment M stiffness 1
      force B (0, -P)
    }\n";

#[test]
fn a_propped_cantilever() {
    // It collapses at P = 6M/L, and first yields at P = 16M/(3L).
    let checked = check(&format!("{PROPPED}show x = [collapse_factor(f), first_failure_factor(f), beta(f)]"));
    checked.gives_all("x", &[2.0, 16.0 / 9.0, 5.0], 1e-6);
    assert_eq!(checked.at("/results/f/mechanisms/0/hinges/0"), "left at A");
}

#[test]
fn frames_work_in_solve_sweep_and_optimize() {
    let solved = PROPPED.replace("param m = 100", "solve m in 60..200 where beta(f) = 3.8");
    check(&solved).gives("m", 88.0, 1e-4);
    let checked = check(&format!(
        "{PROPPED}sweep s {{ over m in [70, 80]\n show b = beta(f) }}
         optimize o {{ vary m in 60..200\n require beta(f) >= 3\n minimize m }}
         show x = [s.b[1], s.b[2], o.m]"
    ));
    checked.gives_all("x", &[2.0, 3.0, 80.0], 1e-4);
}

#[test]
fn a_truss_intact_and_damaged() {
    let checked = check(
        "resistance T ~ normal(mean = 10, sd = 1)
         frame f {
           node A (-3, 4) pinned
           node B (0, 4) pinned
           node C (3, 4) pinned
           node D (0, 0)
           node E (0, -1)
           bar left A D tension T compression 5
           bar middle B D tension T compression 5
           bar right C D tension T compression 5
           bar hanger D E tension 100 compression 100
           bar stay A E tension 0.001 compression 0.001
           force E (0, -13)
         }
         show x = [collapse_factor(f), collapse_factor(f, without = middle), pf(f, without = hanger)]",
    );
    checked.gives_all("x", &[2.0, 16.0 / 13.0, 1.0], 2e-4).gives("/results/f/pf", phi(-5.0), 2e-3);
    assert_eq!(checked.at("/results/f/damaged/0/without"), "hanger");
}

#[test]
fn a_mechanism_that_does_not_govern_at_the_means_is_found() {
    // At the means the beam is weaker, but the wind scatters so much that sway is likelier.
    let checked = check(
        "load H ~ normal(mean = 10, sd = 30)
         load V ~ normal(mean = 130, sd = 1)
         frame f {
           node A (0, 0) fixed
           node B (0, 4)
           node C (1, 4)
           node D (2, 4)
           node E (2, 0) fixed
           beam a A B moment 100
           beam b B C moment 100
           beam c C D moment 100
           beam d D E moment 100
           force B (H, 0)
           force C (0, -V)
         }",
    );
    checked.gives("/results/f/collapse_factor", 400.0 / 130.0, 1e-9);
    checked.gives("/results/f/pf", phi(-3.0) + phi(-11.0 / 3.0), 2e-3);
}

#[test]
fn the_mechanisms_can_be_pasted_into_the_model() {
    for (file, name) in [("models/storeys.rel", "building"), ("models/jacket.rel", "bay")] {
        let found = check_file(&project(file), &[]);
        let mechanisms = found.list(&format!("/results/{name}/mechanisms"));
        let lines: String = mechanisms.iter().map(|row| format!("{}\n", row["statement"].as_str().unwrap())).collect();
        let pasted = check(&(read(project(file)) + &lines)).exits(0);
        for row in mechanisms {
            pasted.gives(
                &format!("/results/{}/form/beta", row["name"].as_str().unwrap()),
                row["beta"].as_f64().unwrap(),
                1e-5,
            );
        }
    }
}

/// A mast of unit lengths with these plastic moments from the base up, pushed at its top by `H`.
fn mast(moments: &[&str]) -> String {
    let storey = |(below, moment): (usize, &&str)| {
        let top = below + 1;
        format!("node n{top} (0, {top})\n beam b{top} n{below} n{top} moment {moment} stiffness 1\n")
    };
    let storeys: String = moments.iter().enumerate().map(storey).collect();
    format!("frame f {{\n node n0 (0, 0) fixed\n {storeys} force n{} (H, 0)\n}}\n", moments.len())
}

#[test]
fn the_governing_mechanism_is_found_at_any_ratio_of_capacities() {
    for rigid in ["1e4", "1e9", "1e13", "1e30", "1e200"] {
        let frame = mast(&[rigid, "90", rigid, "M", rigid, rigid, rigid, rigid]);
        let checked = check(&format!(
            "resistance M ~ normal(mean = 40, sd = 3)\n load H ~ normal(mean = 5, sd = 0.8)
             {frame} show x = [collapse_factor(f), beta(f)]"
        ));
        // M is 5 below the top, so Z = M − 5H, with a mean of 15 and an sd of 5.
        checked.gives("/values/x/0", 1.6, 1e-6).gives("/values/x/1", 3.0, 2e-3);
    }
}

#[test]
fn strong_members_govern_where_the_weak_ones_carry_nothing() {
    let checked = check(
        "frame f {
           node A (0, 0) fixed
           node B (0, 1)
           node C (0, 2)
           node D (1, 2)
           node E (2, 2)
           beam lower A B moment 8e14
           beam upper B C moment 3e14
           beam arm C D moment 1
           beam tip D E moment 1
           force C (1e14, 0)
         }
         show x = collapse_factor(f)",
    );
    checked.gives("x", 3.0, 1e-6);
}

#[test]
fn a_very_stiff_member_does_not_spoil_the_first_failure() {
    let frame = mast(&["100", "30", "100"]).replace("30 stiffness 1", "30 stiffness 1e13");
    check(&format!("param H = 5\n {frame} show x = first_failure_factor(f)")).gives("x", 3.0, 1e-5);
}

#[test]
fn in_a_check_the_factors_are_at_nominal_values() {
    let model = PROPPED.replace("sd = 8", "sd = 8, nominal = 90").replace("sd = 6", "sd = 6, nominal = 60");
    let checked = check(&format!(
        "{model}let reserve = collapse_factor(f)
         code direct {{ check 1 <= collapse_factor(f) }}
         code named {{ check 1 <= reserve }}
         code elastic {{ check 1 <= first_failure_factor(f) }}
         code stated {{ check 1 <= collapse_factor(f, at = mean) }}
         show x = [1/utilisation(direct), 1/utilisation(named), 1/utilisation(elastic), 1/utilisation(stated)]
         show y = [reserve, nominal(reserve)]"
    ));
    checked.gives_all("x", &[1.5, 1.5, 4.0 / 3.0, 2.0], 1e-6).gives_all("y", &[2.0, 1.5], 1e-6);
}

#[test]
fn a_design_value_on_a_switch_is_that_of_the_failing_side() {
    // Given the switch, the nearest failure of 0.5R − S is at R = 16, S = 8. In the last case the way out from the
    // origin leaves the region, since the second switch is on at the origin.
    for switch in ["A > 0.5", "A >= 0.5", "A < -0.5", "A > 0.5 and B > 0.2", "A > 0.5 and A - 0.2*B < 0.45"] {
        let checked = check(&format!(
            "resistance R ~ normal(mean = 20, sd = 2)\n load S ~ normal(mean = 6, sd = 1)
             var A, B ~ normal(mean = 0, sd = 1)
             let kept = if {switch} then 0.5*R else R
             limit g = kept - S
             show x = [design_value(g, kept), partial_factor(g, kept)]"
        ));
        checked.gives_all("x", &[8.0, 0.4], 1e-4);
        let row = checked.list("/results/g/design").iter().position(|row| row["name"] == "kept").unwrap();
        checked.gives(&format!("/results/g/design/{row}/design_value"), 8.0, 1e-4);
    }
}
