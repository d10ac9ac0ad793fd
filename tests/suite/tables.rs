//! Text as a label, choices among rows, and units after lists.

use serde_json::json;

use crate::harness::{Checked, Folder, check, check_with, finish};

const SECTIONS: &str = "Rolled sections\nname;Wpl;mass\n;cm3;kg/m\nIPE 330;804,3;49,1\n240;366,6;30,7\n=IPE 300;628,4;42,2\nIPE 270;484;36,1\n";
const BEAM: &str = "param name = \"none\"\nparam W = 500 [cm^3]\nparam mass = 40 [kg/m]
    resistance fy ~ normal(mean = 400 [MPa], cov = 7%)\nload M ~ normal(mean = 120 [kNm], cov = 20%)\nlimit g = fy*W - M\n";
const ROWS: &str = "(name, W, mass) in rows(\"s.csv\", \"name\", \"Wpl\" [cm^3], \"mass\" [kg/m])";

fn beta(modulus: f64) -> f64 {
    (0.4 * modulus - 120.0) / (0.028 * modulus).hypot(24.0)
}

fn beam(block: &str) -> Folder {
    Folder::new().with("model.rel", format!("{BEAM}{block}")).with("s.csv", SECTIONS)
}

#[test]
fn the_best_row_is_reported_by_name() {
    let folder = beam(&format!(
        "optimize pick {{ vary {ROWS}\n require beta(g) >= 3.8\n minimize mass\n show b = beta(g) }}
         show chosen = pick.name\nshow b = pick.b\nshow is_light = pick.name == \"IPE 270\""
    ));
    let checked = folder.check(&[]).exits(0);
    checked.gives("b", beta(628.4), 1e-9);
    assert_eq!((checked.at("chosen"), checked.at("is_light")), (&json!("=IPE 300"), &json!(false)));
    assert_eq!(checked.at("/optimizations/pick/requirements/0/binds"), true);
    let table = folder.run(&["check", "model.rel", "--table", "pick"]).out;
    assert!(
        table.starts_with("name,W [cm^3],mass [kg/m],b,objective [kg/m],ending,file\n'=IPE 300,628.4,42.2,4.4"),
        "{table}"
    );
}

#[test]
fn a_requirement_may_rule_out_a_label() {
    for requirement in ["name != \"240\"", "name == \"IPE 270\"", "not name == \"240\""] {
        let block =
            format!("optimize pick {{ vary {ROWS}\n require {requirement}\n minimize mass }}\nshow m = pick.mass");
        beam(&block).check(&[]).gives("m", 36.1, 1e-12);
    }
}

#[test]
fn a_sweep_walks_labelled_rows() {
    let folder =
        beam(&format!("sweep all {{ over {ROWS}\n show b = beta(g) }}\nshow names = all.name\nshow betas = all.b"));
    let checked = folder.check(&[]);
    assert_eq!(checked.at("names"), &json!(["IPE 330", "240", "=IPE 300", "IPE 270"]));
    checked.gives_all("betas", &[804.3, 366.6, 628.4, 484.0].map(beta), 1e-9);
    folder.write("s.csv", SECTIONS.replace("IPE 330", "<b>\u{1b}[2J"));
    for format in ["--format=html", "--format=text", "--table=all"] {
        let out = folder.run(&["check", "model.rel", format]).out;
        assert!(out.contains("[2J") && !out.contains('\u{1b}') && !(format.ends_with("html") && out.contains("<b>")));
    }
}

#[test]
fn text_can_be_set_chosen_and_indexed() {
    let model = "param grade = \"S235\"\nparam names = [\"a\", \"b\", \"c\"]\nparam i = 1
        optimize o { vary i in [1, 2, 3]\n minimize (i - 2)^2 }
        show found = [grade, names[o.i], if grade == \"S 355\" then \"high\" else \"mild\"]";
    assert_eq!(check(model).at("found"), &json!(["S235", "b", "mild"]));
    for grade in ["grade=S 355", "grade=\"S 355\""] {
        let checked = check_with(model, &["--set", grade, "--set", "names=[\"x\", \"y\", \"z\"]"]);
        assert_eq!(checked.at("found"), &json!(["S 355", "y", "high"]));
    }
    assert_eq!(
        check("param bar = \"#4\"\nrequire bar == \"#4\" # thin").exits(0).at("/requirements/0/text"),
        "bar == \"#4\""
    );
    check("param a = \"x\"\nshow b = a + 1").exits(2).says("wrong-kind", "is text");
    check_with(model, &["--set", "names=[1]"]).exits(2).says("bad-setting", "another kind");
}

#[test]
fn rows_that_do_not_fit_say_why() {
    let with = |rows: &str, table: &str| -> Checked {
        beam(&format!("sweep s {{ over {rows}\n show w = W }}")).with("s.csv", table).check(&[])
    };
    with(&ROWS.replace(" [cm^3]", ""), SECTIONS).exits(2).says("bad-argument", "`\"Wpl\" [cm^3]`");
    with(&ROWS.replace("name, W", "W"), SECTIONS).exits(2).says("bad-argument", "3 columns for 2 params");
    with(ROWS, &SECTIONS.replace("484", "48A")).exits(2).says("bad-data", "row 7 holds `48A`");
    with("(name, W) in [(1 [cm^3], \"a\")]", "").exits(2).says("wrong-kind", "`name` holds text");
    let gap = with(ROWS, &SECTIONS.replace("366,6", ""));
    assert_eq!(gap.says("empty-cells", "row 5").at("/sweeps/s/rows/1/cells"), &json!(["=IPE 300", 628.4, 42.2, 628.4]));
    with(ROWS, &format!("{SECTIONS}Total;2283,3;158,1")).exits(0).says("doubtful-row", "`Total`");
}

#[test]
fn rows_are_a_list_like_any_other() {
    let folder =
        beam("let all = rows(\"s.csv\", 1, 3)\nshow total = sum(row[2] for row in all)\nshow first = all[1][1]");
    assert_eq!(folder.check(&[]).gives("total", 158.1, 1e-12).at("first"), "IPE 330");
}

#[test]
fn a_unit_may_follow_a_list() {
    let model = "param m = 2\nparam k = 3\nlet a = [1, 2]\nvar X ~ normal(mean = 10, sd = 1.5)
        show w = [366, 484] [cm^3] in [mm^3]\nshow q = [1, k] [kN/m]\nshow M = a [kN-m]\nshow p = (1..2) [N/mm2]
        show index = [366, 484] [m] + a[m] + sum([5, 6][s] for s in 1..2)\nshow shares = [5, 7] [%]
        show angle = sin(30°)\nshow c = cov(X) in [%]\n";
    let formatted = finish(Folder::new().command(&["fmt", "-"]), model).out;
    assert!(formatted.contains("484] [cm^3] in") && formatted.contains("a [kN-m]") && formatted.contains("(30°)"));
    for text in [model, &formatted] {
        let checked = check(text).exits(0);
        checked.gives_all("w", &[366e3, 484e3], 1e-12).gives_all("q", &[1e3, 3e3], 0.0).gives_all(
            "M",
            &[1e3, 2e3],
            0.0,
        );
        checked.gives_all("p", &[1e6, 2e6], 0.0).gives("index", 497.0, 0.0).gives_all("shares", &[0.05, 0.07], 0.0);
        checked.gives("angle", 0.5, 1e-15).gives("c", 15.0, 1e-12);
    }
    check("show x = [1 [m], 2 [m]] [mm]").exits(2).says("wrong-kind", "a unit already");
    check("param L = 2\nshow x = L [mm]").exits(2).says("wrong-kind", "`L*1 [mm]`");
    check("let a = [1, 2]\nshow x = a[m]").exits(2).says("unknown-name", "`m`");
    check("show x = 30° + 45").exits(2).says("unit-mismatch", "in degrees");
}
