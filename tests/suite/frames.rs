//! Frames and trusses whose collapse loads are in the textbooks.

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
