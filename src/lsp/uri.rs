//! Documents' URIs, kept as the editor spells them.
//!
//! `lsp_types::Uri` refuses the raw brackets, spaces and letters that editors send. Each message is about one
//! document, so the typed messages hold a stand-in, which is exchanged on the way in and on the way out.

use std::path::{Component, Path, PathBuf};

use lsp_types::Uri;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use serde::Serialize;
use serde_json::Value;

use crate::files::reader::identity;

const STAND_IN: &str = "relc:document";

pub fn stand_in() -> Uri {
    STAND_IN.parse().expect("the stand-in is a URI")
}

/// Takes the document's URI out of a message's params.
pub fn take(params: &mut Value) -> Option<String> {
    let uri = params.pointer_mut("/textDocument/uri")?.as_str()?.to_owned();
    exchange(params, &uri, STAND_IN);
    Some(uri)
}

pub fn restored(message: impl Serialize, uri: &str) -> Value {
    let mut message = serde_json::to_value(message).expect("every key is a string");
    exchange(&mut message, STAND_IN, uri);
    message
}

/// A URI is the value of a field `uri`, or a key in a `WorkspaceEdit`.
fn exchange(message: &mut Value, old: &str, new: &str) {
    match message {
        Value::Array(items) => items.iter_mut().for_each(|item| exchange(item, old, new)),
        Value::Object(fields) => {
            if let Some(uri) = fields.get_mut("uri").filter(|uri| **uri == old) {
                *uri = new.into();
            }
            if let Some(Value::Object(changes)) = fields.get_mut("changes")
                && let Some(edits) = changes.remove(old)
            {
                changes.insert(new.to_owned(), edits);
            }
            fields.values_mut().for_each(|field| exchange(field, old, new));
        }
        _ => {}
    }
}

/// The URI of a file that the editor has not named. Editors open `a/../b` beside `b`, so `..` is taken out.
pub fn of_file(path: &Path) -> Option<Uri> {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');
    let mut direct = PathBuf::new();
    for step in path.components() {
        if step != Component::ParentDir || !direct.pop() {
            direct.push(step);
        }
    }
    let path = if identity(&direct) == identity(path) { direct } else { identity(path) };
    let bytes = path.as_os_str().as_encoded_bytes().iter();
    let bytes: Vec<u8> =
        bytes.map(|&byte| if char::from(byte) == std::path::MAIN_SEPARATOR { b'/' } else { byte }).collect();
    let start = match bytes[..] {
        [b'/', b'/', ..] => "file:",
        [b'/', ..] => "file://",
        _ => "file:///",
    };
    format!("{start}{}", percent_encode(&bytes, ESCAPED)).parse().ok()
}

/// On Windows a host names a share. Elsewhere it can only be the editor's name for the machine that we run on.
pub fn path(uri: &str) -> PathBuf {
    let rest = uri.split_once(':').map_or(uri, |(_, rest)| rest);
    let (host, path) = match rest.strip_prefix("//") {
        Some(rest) => rest.split_at(rest.find('/').unwrap_or(rest.len())),
        None => ("", rest),
    };
    local_path(host, percent_decode_str(path).collect())
}

#[cfg(unix)]
fn local_path(_host: &str, path: Vec<u8>) -> PathBuf {
    <std::ffi::OsString as std::os::unix::ffi::OsStringExt>::from_vec(path).into()
}

#[cfg(not(unix))]
fn local_path(host: &str, path: Vec<u8>) -> PathBuf {
    let (host, path) = (percent_decode_str(host).decode_utf8_lossy(), String::from_utf8_lossy(&path));
    match path.strip_prefix('/').filter(|rest| rest.get(1..2) == Some(":")) {
        Some(on_a_drive) => on_a_drive.into(),
        None if host.is_empty() || host == "localhost" => path.as_ref().into(),
        None => format!("//{host}{path}").into(),
    }
}
