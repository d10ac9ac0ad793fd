//! Messages on standard input and output. `lsp_server`'s own reader ends at the first one that is malformed.

use std::io::{self, BufRead, Read, Write};

use lsp_server::{ErrorCode, Message, Notification, Request};
use serde_json::{Value, json};

/// JSON's escapes make a text up to six times as long, and a model past the limit should still get its error.
const MOST_BYTES: u64 = 16 * crate::limits::FILE_BYTES as u64;
const LENGTH: &str = "content-length:";

pub enum Incoming {
    Request(Request),
    Notification(Notification),
    /// To a request of ours, none of which needs its answer.
    Response,
    Malformed {
        id: Value,
        code: ErrorCode,
        why: String,
    },
}

impl Incoming {
    fn unparsed(why: String) -> Self {
        Self::Malformed { id: Value::Null, code: ErrorCode::ParseError, why }
    }

    fn parse(body: &[u8]) -> Self {
        let message: Value = match serde_json::from_str(&String::from_utf8_lossy(body)) {
            Ok(message) => message,
            Err(fault) => return Self::unparsed(format!("the message is not JSON: {fault}")),
        };
        let has = |field| message.get(field).is_some();
        let id = message.get("id").filter(|id| id.is_number() || id.is_string()).cloned().unwrap_or_default();
        let parsed = match (has("method"), has("id")) {
            (false, _) if has("result") || has("error") => Ok(Self::Response),
            (_, true) => serde_json::from_value(message).map(Self::Request),
            (_, false) => serde_json::from_value(message).map(Self::Notification),
        };
        parsed.unwrap_or_else(|fault| Self::Malformed { id, code: ErrorCode::InvalidRequest, why: fault.to_string() })
    }
}

/// The next message, or `None` at the end of the input.
pub fn receive(input: &mut impl BufRead) -> Option<Incoming> {
    let mut length = None;
    loop {
        let mut line = Vec::new();
        input.take(MOST_BYTES).read_until(b'\n', &mut line).ok().filter(|&count| count > 0)?;
        let line = String::from_utf8_lossy(&line).to_ascii_lowercase();
        // After a wrong length, the rest of that message stands in front of the next header.
        match line.rsplit_once(LENGTH) {
            Some((_, count)) => length = Some(count.trim().parse::<u64>().ok().filter(|&count| count <= MOST_BYTES)),
            None if line.trim().is_empty() && length.is_some() => break,
            None => {}
        }
    }
    let Some(length) = length.flatten() else {
        return Some(Incoming::unparsed(format!("Content-Length is not a number from 0 to {MOST_BYTES}")));
    };
    let mut body = Vec::new();
    input.take(length).read_to_end(&mut body).ok().filter(|&count| count as u64 == length)?;
    Some(Incoming::parse(&body))
}

/// An editor that has stopped listening closes our input too, which ends the server.
pub fn send(message: impl Into<Message>) {
    let _ = message.into().write(&mut io::stdout().lock());
}

/// `lsp_server`'s `Response` cannot hold the null id that JSON-RPC asks for here.
pub fn refuse(id: &Value, code: ErrorCode, why: &str) {
    let body = json!({ "jsonrpc": "2.0", "id": id, "error": { "code": code as i32, "message": why } }).to_string();
    let mut output = io::stdout().lock();
    let _ = write!(output, "Content-Length: {}\r\n\r\n{body}", body.len()).and_then(|()| output.flush());
}
