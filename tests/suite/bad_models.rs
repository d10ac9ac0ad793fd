//! The wording and layout of diagnostics: one snapshot for each model in `tests/bad_models`.

use crate::harness::{Folder, files, read, stem};

#[test]
fn each_has_its_snapshot() {
    for path in files("tests/bad_models", "rel") {
        let file = format!("{}.rel", stem(&path));
        let output = Folder::new().with(&file, read(&path)).run(&["check", &file]);
        assert!(output.status >= 2, "{file}");
        insta::with_settings!({ snapshot_path => "../bad_models", prepend_module_to_snapshot => false, omit_expression => true }, {
            insta::assert_snapshot!(stem(&path), output.err);
        });
    }
}
