//! Answers the editor's messages in order, and uses the pauses between them to diagnose and then to evaluate.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use lsp_types::notification::{self as notes, Notification as _};
use lsp_types::request::{self as requests, Request as _};
use lsp_types::{PublishDiagnosticsParams, Uri};

use super::document::{Document, Stage};
use super::{completion, hover, navigation};
use crate::eval::Extent;
use crate::reliability::effort::Clock;

/// A model is evaluated once typing has paused this long.
const PAUSE: Duration = Duration::from_millis(350);
const TIME_LIMIT: Duration = Duration::from_secs(2);

/// The analysis that is running, and whether any message should end it, or only an edit.
#[derive(Default)]
pub struct Interruption(Option<(Arc<Clock>, bool)>);

impl Interruption {
    pub fn interrupt(shared: &Mutex<Self>, is_edit: bool) {
        if let Ok(Self(Some((clock, by_any)))) = shared.lock().as_deref()
            && (is_edit || *by_any)
        {
            clock.cancel();
        }
    }
}

pub struct Server {
    send: Box<dyn Fn(Message) + Send>,
    interruption: Arc<Mutex<Interruption>>,
    documents: HashMap<String, Document>,
    is_shut_down: bool,
}

type Reply = Result<serde_json::Value, (ErrorCode, String)>;

impl Server {
    pub fn new(send: Box<dyn Fn(Message) + Send>, interruption: Arc<Mutex<Interruption>>) -> Self {
        Self { send, interruption, documents: HashMap::new(), is_shut_down: false }
    }

    pub fn run(mut self, messages: &Receiver<Message>) -> bool {
        loop {
            let wait = match self.documents.values().map(|document| document.stage).min() {
                Some(Stage::Edited) => Duration::ZERO,
                Some(Stage::Diagnosed) => PAUSE,
                _ => Duration::from_secs(3600),
            };
            match messages.recv_timeout(wait) {
                Ok(Message::Request(request)) => self.answer(&request),
                Ok(Message::Notification(note)) => drop(self.note(note)),
                Ok(Message::Response(_)) => {}
                Err(RecvTimeoutError::Timeout) => self.advance(),
                Err(RecvTimeoutError::Disconnected) => return self.is_shut_down,
            }
        }
    }

    fn clock(&self, by_any: bool) -> Arc<Clock> {
        let clock = Arc::new(Clock::start(TIME_LIMIT));
        if let Ok(mut running) = self.interruption.lock() {
            running.0 = Some((clock.clone(), by_any));
        }
        clock
    }

    fn publish(&self, uri: Uri, diagnostics: Vec<lsp_types::Diagnostic>, version: Option<i32>) {
        (self.send)(
            Notification::new(
                notes::PublishDiagnostics::METHOD.to_owned(),
                PublishDiagnosticsParams { uri, diagnostics, version },
            )
            .into(),
        );
    }

    /// Takes the document that is furthest behind one stage on.
    fn advance(&mut self) {
        let is_evaluating = self.documents.values().all(|document| document.stage > Stage::Edited);
        let clock = self.clock(is_evaluating);
        let Some(document) = self
            .documents
            .values_mut()
            .min_by_key(|document| document.stage)
            .filter(|document| document.stage < Stage::Evaluated)
        else {
            return;
        };
        let extent = if is_evaluating { Extent::Evaluate } else { Extent::Diagnose };
        let changed = catch_unwind(AssertUnwindSafe(|| document.diagnose(extent, &clock))).unwrap_or_else(|_| {
            document.stage = Stage::Evaluated;
            false
        });
        if changed {
            let (uri, diagnostics, version) = (document.uri.clone(), document.published(), document.version);
            self.publish(uri, diagnostics, Some(version));
        }
    }

    /// `None` for a message that cannot be read.
    fn note(&mut self, note: Notification) -> Option<()> {
        let (uri, version, text) = match note.method.as_str() {
            notes::DidOpenTextDocument::METHOD => {
                let opened =
                    serde_json::from_value::<lsp_types::DidOpenTextDocumentParams>(note.params).ok()?.text_document;
                (opened.uri, opened.version, opened.text)
            }
            notes::DidChangeTextDocument::METHOD => {
                let change: lsp_types::DidChangeTextDocumentParams = serde_json::from_value(note.params).ok()?;
                let text = self.documents.get(change.text_document.uri.as_str())?.edited(change.content_changes);
                (change.text_document.uri, change.text_document.version, text)
            }
            notes::DidCloseTextDocument::METHOD => {
                let uri = serde_json::from_value::<lsp_types::DidCloseTextDocumentParams>(note.params)
                    .ok()?
                    .text_document
                    .uri;
                self.documents.remove(uri.as_str());
                self.publish(uri, Vec::new(), None);
                return Some(());
            }
            _ => return Some(()),
        };
        self.documents.insert(uri.as_str().to_owned(), Document::new(uri, version, text));
        Some(())
    }

    fn answer(&mut self, request: &Request) {
        let reply = catch_unwind(AssertUnwindSafe(|| self.reply(request)))
            .unwrap_or_else(|_| Err((ErrorCode::InternalError, "relc could not answer this".to_owned())));
        (self.send)(Message::Response(match reply {
            Ok(result) => Response::new_ok(request.id.clone(), result),
            Err((code, message)) => Response::new_err(request.id.clone(), code as i32, message),
        }));
    }

    fn reply(&mut self, request: &Request) -> Reply {
        self.is_shut_down |= request.method == requests::Shutdown::METHOD;
        if self.is_shut_down {
            self.documents.clear();
        }
        while self.documents.values().any(|document| document.stage == Stage::Edited) {
            self.advance();
        }
        let (clock, document) =
            (self.clock(false), request.params["textDocument"]["uri"].as_str().and_then(|uri| self.documents.get(uri)));
        let asked = Asked { request, document };
        match request.method.as_str() {
            requests::Shutdown::METHOD => Ok(serde_json::Value::Null),
            requests::HoverRequest::METHOD => asked.reply::<requests::HoverRequest>(|own, at| {
                Ok(hover::hover(own, at.text_document_position_params.position, &clock))
            }),
            requests::InlayHintRequest::METHOD => asked
                .reply::<requests::InlayHintRequest>(|own, within| Ok(Some(hover::hints(own, within.range, &clock)))),
            requests::Completion::METHOD => asked.reply::<requests::Completion>(|own, at| {
                Ok(Some(completion::complete(own, at.text_document_position.position).into()))
            }),
            requests::CodeActionRequest::METHOD => {
                asked.reply::<requests::CodeActionRequest>(|own, within| Ok(Some(own.fixes(within.range))))
            }
            requests::Formatting::METHOD => asked.reply::<requests::Formatting>(|own, _| Ok(own.formatted())),
            requests::GotoDefinition::METHOD => asked.reply::<requests::GotoDefinition>(|own, at| {
                Ok(navigation::definition(own, at.text_document_position_params.position))
            }),
            requests::References::METHOD => asked.reply::<requests::References>(|own, at| {
                Ok(navigation::references(own, at.text_document_position.position, at.context.include_declaration))
            }),
            requests::PrepareRenameRequest::METHOD => {
                asked.reply::<requests::PrepareRenameRequest>(|own, at| Ok(navigation::renameable(own, at.position)))
            }
            requests::Rename::METHOD => asked.reply::<requests::Rename>(|own, at| {
                navigation::rename(own, at.text_document_position.position, &at.new_name)
            }),
            requests::DocumentSymbolRequest::METHOD => {
                asked.reply::<requests::DocumentSymbolRequest>(|own, _| Ok(Some(navigation::outline(own).into())))
            }
            other => Err((ErrorCode::MethodNotFound, format!("relc does not serve `{other}`"))),
        }
    }
}

struct Asked<'a> {
    request: &'a Request,
    document: Option<&'a Document>,
}

impl Asked<'_> {
    fn reply<R: requests::Request>(
        &self,
        answer: impl FnOnce(&Document, R::Params) -> Result<R::Result, String>,
    ) -> Reply {
        let params = serde_json::from_value(self.request.params.clone())
            .map_err(|fault| (ErrorCode::InvalidParams, fault.to_string()))?;
        let result = self
            .document
            .map(|document| answer(document, params))
            .transpose()
            .map_err(|why| (ErrorCode::RequestFailed, why))?;
        serde_json::to_value(result).map_err(|fault| (ErrorCode::InternalError, fault.to_string()))
    }
}
