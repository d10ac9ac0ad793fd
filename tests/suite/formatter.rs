//! `relc fmt` on files. Its properties are tested beside it, where the syntax tree is at hand.

use crate::harness::{Folder, finish};
use crate::saved_files::utf16;

#[test]
fn the_canonical_layout() {
    let messy = "  title \"A\"   # first\n\n\n\nparam  a=1 [ kN / m ]\nlet f( x ,y, )=−x ** 2 · y\n\
        mechanism z=a+ # why\n  b\nmechanism longer=a\nsweep s{over(a,b) in [(100, 200), (300, 400), (500, 600), (700, 800), \
        (900, 1000), (1100, 1200), (1300, 1400), (1500, 1600)] show c=a≥b}\n# last";
    insta::assert_snapshot!(finish(Folder::new().command(&["fmt", "-"]), messy).out);
}

#[test]
fn line_ends_and_encoding_are_kept() {
    let saved = |text: &str| utf16(&format!("\u{feff}{text}"), u16::to_le_bytes);
    let folder = Folder::new().with("m.rel", saved("param γ=1\r\nparam b=2"));
    assert_eq!(folder.run(&["fmt", "--check", "m.rel"]).status, 1);
    assert_eq!(folder.run(&["fmt", "m.rel"]).status, 0);
    assert_eq!(std::fs::read(folder.path("m.rel")).unwrap(), saved("param γ = 1\r\nparam b = 2\r\n"));
    assert_eq!(folder.run(&["fmt", "--check", "m.rel"]).status, 0);
}

#[cfg(unix)]
#[test]
fn permissions_and_links_are_kept() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = Folder::new().with("m.rel", "param a=1");
    std::fs::set_permissions(folder.path("m.rel"), PermissionsExt::from_mode(0o640)).unwrap();
    symlink("m.rel", folder.path("link.rel")).unwrap();
    folder.run(&["fmt", "link.rel"]);
    assert_eq!(folder.read("m.rel"), "param a = 1\n");
    assert_eq!(folder.path("m.rel").metadata().unwrap().permissions().mode() & 0o777, 0o640);
}

#[test]
fn a_file_with_a_syntax_error_is_left_alone() {
    let folder = Folder::new().with("m.rel", "param a=1\nparam b=(");
    assert_eq!((folder.run(&["fmt", "m.rel"]).status, folder.read("m.rel").as_str()), (2, "param a=1\nparam b=("));
}
