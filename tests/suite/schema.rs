//! The JSON report against `docs/report.schema.json`.

use serde_json::Value;

use crate::harness::{check, check_file, examples, files, project, read};

/// Users' validators must accept the fields that a later release adds; this one must find any that is undocumented.
fn close(schema: &mut Value) {
    match schema {
        Value::Object(keywords) => {
            keywords.values_mut().for_each(close);
            if keywords.get("type").is_some_and(|kind| kind == "object") && keywords.contains_key("properties") {
                keywords.insert("additionalProperties".to_owned(), false.into());
            }
        }
        Value::Array(schemas) => schemas.iter_mut().for_each(close),
        _ => {}
    }
}

#[test]
fn every_report_follows_the_schema() {
    let mut schema: Value = serde_json::from_str(&read(project("docs/report.schema.json"))).unwrap();
    close(&mut schema);
    let (mut schemas, mut compiler) = (boon::Schemas::new(), boon::Compiler::new());
    compiler.add_resource("report.json", schema).unwrap();
    let index = compiler.compile("report.json", &mut schemas).unwrap();
    let models = [files("models", "rel"), files("tests/bad_models", "rel")].concat();
    let examples = examples(&read(project("docs/diagnostics.md")));
    let examples = examples.iter().filter(|text| !text.starts_with("# relc")).map(|text| check(text));
    for checked in models.iter().map(|path| check_file(path, &[])).chain(examples) {
        if let Err(fault) = schemas.validate(&checked.json, index) {
            panic!("{}: {fault:#}", checked.json["file"]);
        }
    }
}
