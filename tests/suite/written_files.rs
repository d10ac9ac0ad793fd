//! What `-o` and `fmt` do to links, streams and earlier reports, and the report's record of the files it rests on.

use serde_json::json;

use crate::harness::Folder;

const MODEL: &str = "var X ~ normal(mean = 4, sd = 1)\nlimit g = X\nrequire beta(g) >= 5\n";

#[test]
fn no_eval_keeps_a_report_with_results_and_renews_one_without() {
    let folder =
        Folder::new().with("m.rel", MODEL).with("unused.rel", format!("{MODEL}var Y ~ normal(mean = 1, sd = 1)"));
    for format in ["text", "json", "html", "short", "csv"] {
        let write = |model, options: &[&str]| {
            folder.run(&[&["check", model, "--format", format, "-o", format], options].concat())
        };
        if format != "csv" {
            write("unused.rel", &["--no-eval"]);
            let first = folder.read(format);
            assert_eq!(write("m.rel", &["--no-eval"]).status, 0);
            assert_ne!(folder.read(format), first, "{format}");
        }
        assert_eq!(write("m.rel", &[]).status, 1);
        let (report, output) = (folder.read(format), write("m.rel", &["--no-eval"]));
        assert!(output.status == 0 && output.err.contains("left as it was"), "{format}: {}", output.err);
        assert!(!report.is_empty() && folder.read(format) == report, "{format}");
    }
}

#[test]
fn a_report_gives_the_sha256_of_each_data_file() {
    // From `sha256sum`.
    const A: &str = "daff832f802000e645771a60983c76c963f6ee602a6230e45237bd360e91cc1a";
    const B: &str = "a6dbc967943c04672204d6107998591a6fa61e2ad19933172b4c8255404b27d0";
    let model = "show x = sum(read(\"in/b.csv\")) + sum(read(\"a.csv\", column = \"x\")) + sum(read(\"a.csv\"))";
    let folder = Folder::new().with("model.rel", model).with("a.csv", "x\n1\n").with("in/b.csv", "\u{feff}y\r\n2\r\n");
    let listed = json!([
        { "kind": "data", "file": "a.csv", "sha256": A },
        { "kind": "data", "file": "in/b.csv", "sha256": B },
    ]);
    assert_eq!(folder.check(&[]).exits(0).at("/inputs"), &listed);
    for format in ["text", "html"] {
        let report = folder.run(&["check", "model.rel", "--format", format]).out;
        assert!(report.contains(A) && report.contains(B), "{report}");
    }
}

#[cfg(unix)]
mod unix {
    use std::fs::{self, Permissions};
    use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};

    use super::{Folder, MODEL};

    /// Only through links of the test's own, since a fault here replaces the path that is given.
    #[cfg(target_os = "linux")]
    #[test]
    fn output_to_a_descriptor_adds_to_its_log() {
        let folder = Folder::new().with("m.rel", MODEL).with("log", "earlier\n");
        symlink("/proc/self/fd/1", folder.path("out")).unwrap();
        symlink("out", folder.path("further")).unwrap();
        let log = fs::File::options().append(true).open(folder.path("log")).unwrap();
        for link in ["out", "further", "out"] {
            let mut command = folder.command(&["check", "m.rel", "--format=json", "-o", link]);
            assert_eq!(command.stdout(log.try_clone().unwrap()).output().unwrap().status.code(), Some(1));
            assert!(folder.path(link).is_symlink());
        }
        let text = folder.read("log");
        assert!(text.starts_with("earlier\n") && text.matches("{\"schema\":1").count() == 3, "{text}");
        assert!(folder.run(&["check", "m.rel", "-o", "out"]).out.starts_with("FAIL"));
    }

    #[test]
    fn output_follows_a_dangling_link() {
        let folder = Folder::new().with("m.rel", MODEL).with("reports/keep", "");
        for (link, target) in [("reports/latest.json", "first.json"), ("circle", "circle")] {
            symlink(target, folder.path(link)).unwrap();
        }
        assert_eq!(folder.run(&["check", "m.rel", "-o", "reports/latest.json"]).status, 1);
        assert!(folder.path("reports/latest.json").is_symlink() && folder.read("reports/first.json").starts_with('{'));
        let circle = folder.run(&["check", "m.rel", "-o", "circle"]);
        assert!(circle.status == 2 && circle.err.contains("in a circle"), "{}", circle.err);
    }

    #[test]
    fn output_never_reaches_a_model_by_another_name() {
        let folder = Folder::new().with("m.rel", MODEL);
        fs::hard_link(folder.path("m.rel"), folder.path("hard.txt")).unwrap();
        symlink("m.rel", folder.path("soft.txt")).unwrap();
        for name in ["hard.txt", "soft.txt"] {
            assert_eq!(folder.run(&["check", "m.rel", "-o", name]).status, 2);
            assert_eq!(folder.read("m.rel"), MODEL);
        }
    }

    #[test]
    fn fmt_keeps_hard_links() {
        for untidy in [MODEL.replace(" = ", "="), MODEL.replace(" = ", "    =    ")] {
            let folder = Folder::new().with("m.rel", untidy);
            fs::hard_link(folder.path("m.rel"), folder.path("twin.rel")).unwrap();
            assert_eq!(folder.run(&["fmt", "m.rel"]).status, 0);
            assert_eq!([folder.read("m.rel"), folder.read("twin.rel")], [MODEL; 2]);
        }
    }

    #[test]
    fn fmt_keeps_the_owner_and_the_permissions() {
        let folder = Folder::new().with("m.rel", MODEL.replace(" = ", "="));
        let path = folder.path("m.rel");
        // Only root can give a file away. For others the owner to keep is their own.
        let _ = chown(&path, Some(1234), Some(4321));
        fs::set_permissions(&path, Permissions::from_mode(0o640)).unwrap();
        let marks = || fs::metadata(&path).map(|file| (file.uid(), file.gid(), file.mode())).unwrap();
        let before = marks();
        assert_eq!(folder.run(&["fmt", "m.rel"]).status, 0);
        assert_eq!((marks(), folder.read("m.rel").as_str()), (before, MODEL));
    }
}
