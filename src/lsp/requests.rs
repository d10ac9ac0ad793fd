//! The requests about one document, each sent to what answers it.

use std::sync::Arc;

use lsp_server::{ErrorCode, Request};
use lsp_types::CodeActionKind;
use lsp_types::request::{self as requests, Request as _};

use super::client::Client;
use super::document::{Document, Stage};
use super::{completion, hover, navigation, uri};
use crate::reliability::effort::Clock;

pub type Refusal = (ErrorCode, String);
pub type Reply = Result<serde_json::Value, Refusal>;

/// The editor asks again, if it still wants to know.
fn interrupted() -> Refusal {
    (ErrorCode::ContentModified, "an edit came before the answer".to_owned())
}

pub fn reply(request: &Request, document: Option<&Document>, client: &Client, clock: &Arc<Clock>) -> Reply {
    let asked = Asked { request, document };
    match request.method.as_str() {
        requests::HoverRequest::METHOD => asked.reply::<requests::HoverRequest>(|own, at| {
            let hover = hover::hover(own, at.text_document_position_params.position, &client.hover_format, clock);
            if clock.was_cancelled() { Err(interrupted()) } else { Ok(hover) }
        }),
        requests::InlayHintRequest::METHOD => asked.reply::<requests::InlayHintRequest>(|own, within| {
            hover::hints(own, within.range, clock).map(Some).ok_or_else(interrupted)
        }),
        requests::Completion::METHOD => asked.reply::<requests::Completion>(|own, at| {
            let items = completion::complete(own, at.text_document_position.position).into_iter();
            Ok(Some(items.map(|item| client.completion(item)).collect::<Vec<_>>().into()))
        }),
        requests::CodeActionRequest::METHOD => asked.reply::<requests::CodeActionRequest>(|own, within| {
            if own.stage == Stage::Edited {
                return Err(interrupted());
            }
            let covers_fixes = |kind: &CodeActionKind| [CodeActionKind::EMPTY, CodeActionKind::QUICKFIX].contains(kind);
            let is_wanted = within.context.only.is_none_or(|kinds| kinds.iter().any(covers_fixes));
            let fixes = own.fixes(within.range, client).into_iter().filter(|_| is_wanted);
            Ok(Some(fixes.filter_map(|action| client.fix(action)).collect()))
        }),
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
                .map_err(|why| (ErrorCode::RequestFailed, why))
        }),
        requests::DocumentSymbolRequest::METHOD => {
            asked.reply::<requests::DocumentSymbolRequest>(|own, _| Ok(Some(client.outline(navigation::outline(own)))))
        }
        other => Err((ErrorCode::MethodNotFound, format!("relc does not serve `{other}`"))),
    }
}

struct Asked<'a> {
    request: &'a Request,
    document: Option<&'a Document>,
}

impl Asked<'_> {
    fn reply<R: requests::Request>(
        &self,
        answer: impl FnOnce(&Document, R::Params) -> Result<R::Result, Refusal>,
    ) -> Reply {
        let params = serde_json::from_value(self.request.params.clone())
            .map_err(|fault| (ErrorCode::InvalidParams, fault.to_string()))?;
        let Some(document) = self.document else { return Ok(serde_json::Value::Null) };
        Ok(uri::restored(answer(document, params)?, &document.uri))
    }
}
