//! The text, CSV and HTML reports.

use crate::harness::{Folder, project, read};

fn render(model: &str, options: &[&str]) -> String {
    let path = project(&format!("models/{model}.rel"));
    Folder::new().run(&[&["check", path.to_str().unwrap()], options].concat()).out
}

#[test]
fn the_layout_of_the_text() {
    for name in ["member", "portal", "load_factors", "portal_frame"] {
        let folder = Folder::new().with("m.rel", read(project(&format!("models/{name}.rel"))));
        insta::assert_snapshot!(name, folder.run(&["check", "m.rel"]).out);
    }
}

#[test]
fn a_long_requirement_wraps_and_keeps_its_numbers() {
    let model = format!("param a = 1 [kN]\nrequire {}a >= 123.45 [kN]", "1.5*a + ".repeat(20));
    let text = Folder::new().with("m.rel", model).run(&["check", "m.rel"]).out;
    assert!(text.contains("31 kN against 123.45 kN") && !text.contains('…'), "{text}");
    assert!(text.lines().all(|line| line.chars().count() <= 100));
}

#[test]
fn csv_is_a_tidy_table() {
    let rows =
        |text: String| csv::Reader::from_reader(text.as_bytes()).records().collect::<Result<Vec<_>, _>>().unwrap();
    let results = rows(render("portal", &["--format", "csv"]));
    assert_eq!((results.len(), &results[0][0]), (4, "sway"));
    assert!((results[0][2].parse::<f64>().unwrap() - 4.0).abs() < 1e-12);
    assert_eq!(rows(render("reserve_strength", &["--format", "csv", "--table", "table"])).len(), 56);
}

#[test]
fn text_stays_text_in_a_spreadsheet() {
    let folder = Folder::new().with("=m.rel", "require -1 <= 2");
    let text = folder.run(&["check", "=m.rel", "--format", "csv", "--table", "requirements"]).out;
    assert_eq!(text.lines().nth(1), Some("'-1 <= 2,1,true,-1.0,2.0,,,'=m.rel"));
}

#[test]
fn the_page_holds_each_kind_of_picture_and_nothing_from_outside() {
    for (model, captions) in [
        (
            "portal",
            &["share of the uncertainty", "add to the margin", "The boundary", "correlation of", "log scale"][..],
        ),
        ("lifetime_wind", &["Probability plot", "form-inaccurate", "design 54."]),
        ("load_factors", &["over the cases"]),
        ("reserve_strength", &["beta_sys."]),
        ("portal_frame", &["with its loads", "Circles are hinges", " in portal_1"]),
    ] {
        let page = render(model, &["--format", "html"]);
        for caption in captions.iter().chain(&["SHA-256", "seed 1", "Model source"]) {
            assert!(page.contains(caption), "{model} lacks {caption}");
        }
        assert!(["<script", "href=\"http", "src=", "url(", "NaN"].iter().all(|text| !page.contains(text)), "{model}");
    }
}

#[test]
fn the_page_states_the_params_and_the_formulas() {
    let model = "param b = 123.4567 [mm]  # width, <as built>
        param h = 2*b
        param gamma_M0 = 1  # EN 1993
        var X ~ normal(mean = 1, sd = 0.1)
        let unused = 77
        let f(x) = sqrt(x)/(1 + x)^2
        limit g = f(X)/gamma_M0 - (b - h)/b*-0.1 - (X - 1)/100";
    let page =
        Folder::new().with("m.rel", model).run(&["check", "m.rel", "--format", "html", "--set", "gamma_M0=1.1"]).out;
    let (_, basis) = page.split_once("<h2>Parameters").unwrap();
    let basis = basis.split_once("<h2>Model source").unwrap().0.replace('\u{a0}', " ").replace(" class=\"prose\"", "");
    let plain = basis.replace("<mrow>", "").replace("</mrow>", "");
    for part in [
        "<td>b</td><td>123.4567 [mm]</td><td></td><td>width, &lt;as built&gt;</td>",
        "<td>h</td><td>246.913 [mm]</td><td>2*b</td>",
        "<td>1.1</td><td>set from outside, in place of 1</td><td>EN 1993</td>",
        "<msub><mi>γ</mi><mtext>M0</mtext></msub></mfrac>",
        "<mfrac><mi>b</mi><mo>−</mo><mi>h</mi><mi>b</mi></mfrac><mo>·</mo><mo>(</mo><mo>−</mo><mn>0.1</mn><mo>)</mo>",
        "<mfrac><msqrt><mi>x</mi></msqrt><msup><mo>(</mo><mn>1</mn><mo>+</mo><mi>x</mi><mo>)</mo><mn>2</mn></msup></mfrac>",
    ] {
        assert!(plain.contains(part), "{part}\n{plain}");
    }
    assert!(!plain.contains("unused"));
}

#[test]
fn text_stays_text_in_the_page() {
    let model = "title \"<script>alert(1)</script>\"\nshow x = read(\"<img src=x>\")  # </ol><script>";
    let page = Folder::new().with("m.rel", model).run(&["check", "m.rel", "--format", "html"]).out;
    assert!(page.contains("&lt;script&gt;alert(1)") && !page.contains("<script") && !page.contains("<img"));
}
