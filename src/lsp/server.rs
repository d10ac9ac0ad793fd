//! Answers the editor's messages in order, and uses the pauses between them to diagnose and then to evaluate.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use lsp_server::{ErrorCode, Notification, Request, Response};
use lsp_types::notification::{self as notes, Notification as _};
use lsp_types::request::{self as methods, Request as _};
use lsp_types::{DidChangeTextDocumentParams, DidOpenTextDocumentParams, PublishDiagnosticsParams};
use serde_json::{Value, json};

use super::backlog::{Backlog, GivesWay};
use super::client::{Client, FIX_COMMAND};
use super::document::{Document, Stage};
use super::requests::{self, Reply};
use super::transport::{self, Incoming};
use super::uri;
use crate::eval::Extent;
use crate::files::reader::identity;

/// A model is evaluated once typing has paused this long. Data files are looked at as often.
const PAUSE: Duration = Duration::from_millis(350);

#[derive(Clone, Copy, PartialEq)]
enum Life {
    Starting,
    Serving,
    ShutDown,
}

pub struct Server<'a> {
    backlog: &'a Backlog,
    life: Life,
    client: Client,
    documents: BTreeMap<String, Document>,
    requests_sent: i32,
}

impl<'a> Server<'a> {
    pub fn new(backlog: &'a Backlog) -> Self {
        let client = Client::new(&Value::Null);
        Self { backlog, life: Life::Starting, client, documents: BTreeMap::new(), requests_sent: 0 }
    }

    pub fn run(mut self, messages: &Receiver<Incoming>) -> bool {
        loop {
            let is_edited = self.documents.values().any(|document| document.stage == Stage::Edited);
            let message = messages.recv_timeout(if is_edited { Duration::ZERO } else { PAUSE });
            match message.inspect(|message| self.backlog.remove(message)) {
                Ok(Incoming::Request(request)) => self.answer(request),
                Ok(Incoming::Notification(note)) if self.life == Life::Serving => drop(self.note(note)),
                Ok(Incoming::Notification(_) | Incoming::Response) => {}
                Ok(Incoming::Malformed { id, code, why }) => transport::refuse(&id, code, &why),
                Err(RecvTimeoutError::Timeout) => self.use_pause(),
                Err(RecvTimeoutError::Disconnected) => return self.life == Life::ShutDown,
            }
        }
    }

    fn ask(&mut self, method: &str, params: Value) {
        self.requests_sent += 1;
        transport::send(Request::new(self.requests_sent.into(), method.to_owned(), params));
    }

    fn publish(&self, uri: &str, diagnostics: Vec<lsp_types::Diagnostic>, version: Option<i32>) {
        let version = version.filter(|_| self.client.takes_versions);
        let params = uri::restored(PublishDiagnosticsParams { uri: uri::stand_in(), diagnostics, version }, uri);
        transport::send(Notification::new(notes::PublishDiagnostics::METHOD.to_owned(), params));
    }

    /// Takes the document that is furthest behind one stage on.
    fn use_pause(&mut self) {
        self.notice_changed_data();
        let unfinished = self.documents.values().filter(|document| document.stage < Stage::Evaluated);
        if let Some(uri) = unfinished.min_by_key(|document| document.stage).map(|document| document.uri.clone()) {
            self.advance(&uri);
        }
    }

    fn notice_changed_data(&mut self) {
        let outdated = self.documents.values_mut().filter(|document| document.data.has_changed());
        if outdated.map(Document::start_again).count() > 0 && self.client.refreshes_hints {
            self.ask(methods::InlayHintRefreshRequest::METHOD, Value::Null);
        }
    }

    fn advance(&mut self, uri: &str) {
        let Some(document) = self.documents.get_mut(uri) else { return };
        let (extent, gives_way) = match document.stage {
            Stage::Edited => (Extent::Diagnose, GivesWay::ToEdits),
            _ => (Extent::Evaluate, GivesWay::ToAnything),
        };
        let diagnose =
            || self.backlog.analyse(gives_way, self.client.time_limit, |clock| document.diagnose(extent, clock));
        match catch_unwind(AssertUnwindSafe(diagnose)) {
            Ok(true) => {
                let (diagnostics, version) = (document.published(&self.client), document.version);
                self.publish(uri, diagnostics, Some(version));
            }
            Ok(false) => {}
            Err(_) => document.stage = Stage::Evaluated,
        }
    }

    /// `None` for a message that cannot be read.
    fn note(&mut self, mut note: Notification) -> Option<()> {
        let uri = uri::take(&mut note.params)?;
        let (version, text) = match note.method.as_str() {
            notes::DidOpenTextDocument::METHOD => {
                let opened = serde_json::from_value::<DidOpenTextDocumentParams>(note.params).ok()?.text_document;
                (opened.version, opened.text)
            }
            notes::DidChangeTextDocument::METHOD => {
                let change: DidChangeTextDocumentParams = serde_json::from_value(note.params).ok()?;
                (change.text_document.version, self.documents.get(&uri)?.edited(change.content_changes))
            }
            notes::DidCloseTextDocument::METHOD => {
                self.documents.remove(&uri);
                self.publish(&uri, Vec::new(), None);
                self.share_draft(&uri, None);
                return Some(());
            }
            _ => return Some(()),
        };
        self.documents.remove(&uri);
        self.share_draft(&uri, Some(&text));
        let drafts = self.documents.values().map(|other| (identity(&uri::path(&other.uri)), other.text().into()));
        self.documents.insert(uri.clone(), Document::new(uri, version, text, drafts.collect()));
        Some(())
    }

    /// The other documents see a library as it is typed, and as it is saved once it is closed.
    fn share_draft(&mut self, uri: &str, text: Option<&str>) {
        let (path, draft) = (identity(&uri::path(uri)), text.map(Arc::from));
        let outdated = self.documents.values_mut().map(|other| other.note_draft(&path, draft.clone()));
        if outdated.filter(|&own| own).count() > 0 && self.client.refreshes_hints {
            self.ask(methods::InlayHintRefreshRequest::METHOD, Value::Null);
        }
    }

    fn answer(&mut self, mut request: Request) {
        let reply = catch_unwind(AssertUnwindSafe(|| self.reply(&mut request)))
            .unwrap_or_else(|_| Err((ErrorCode::InternalError, "relc could not answer this".to_owned())));
        transport::send(match reply {
            Ok(result) => Response::new_ok(request.id, result),
            Err((code, message)) => Response::new_err(request.id, code as i32, message),
        });
    }

    fn reply(&mut self, request: &mut Request) -> Reply {
        let invalid = |why: &str| Err((ErrorCode::InvalidRequest, why.to_owned()));
        match (self.life, request.method.as_str()) {
            (Life::Starting, methods::Initialize::METHOD) => {
                (self.life, self.client) = (Life::Serving, Client::new(&request.params));
                let about = json!({ "name": "relc", "version": crate::report::VERSION });
                Ok(json!({ "capabilities": self.client.offer(), "serverInfo": about }))
            }
            (Life::Starting, _) => Err((ErrorCode::ServerNotInitialized, "`initialize` comes first".to_owned())),
            (Life::ShutDown, _) => invalid("the server is shut down"),
            (Life::Serving, methods::Initialize::METHOD) => invalid("the server is initialized already"),
            (Life::Serving, methods::Shutdown::METHOD) => {
                self.life = Life::ShutDown;
                self.documents.clear();
                Ok(Value::Null)
            }
            (Life::Serving, methods::ExecuteCommand::METHOD) => {
                let edit = &request.params["arguments"][0];
                if request.params["command"] != FIX_COMMAND || !edit.is_object() {
                    return Err((
                        ErrorCode::InvalidParams,
                        format!("the one command is `{FIX_COMMAND}`, with an edit"),
                    ));
                }
                self.ask(methods::ApplyWorkspaceEdit::METHOD, json!({ "edit": edit }));
                Ok(Value::Null)
            }
            (Life::Serving, _) => self.reply_about_document(request),
        }
    }

    fn reply_about_document(&mut self, request: &mut Request) -> Reply {
        let uri = uri::take(&mut request.params).unwrap_or_default();
        self.notice_changed_data();
        if self.documents.get(&uri).is_some_and(|document| document.stage == Stage::Edited) {
            self.advance(&uri);
        }
        self.backlog.analyse(GivesWay::ToEdits, self.client.time_limit, |clock| {
            requests::reply(request, self.documents.get(&uri), &self.client, clock)
        })
    }
}
