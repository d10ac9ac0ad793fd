//! The language server. One thread only reads messages and interrupts analyses; another answers in order.

mod completion;
mod document;
mod hover;
mod navigation;
mod server;

use std::sync::{Arc, Mutex, mpsc};

use lsp_server::{Connection, Message};
use lsp_types::{
    CodeActionProviderCapability, CompletionOptions, HoverProviderCapability, OneOf, RenameOptions, ServerCapabilities,
    TextDocumentSyncKind,
};

use server::{Interruption, Server};

fn capabilities() -> ServerCapabilities {
    ServerCapabilities {
        text_document_sync: Some(TextDocumentSyncKind::FULL.into()),
        completion_provider: Some(CompletionOptions {
            trigger_characters: Some(["~", "(", ".", "["].map(str::to_owned).into()),
            ..Default::default()
        }),
        hover_provider: Some(HoverProviderCapability::Simple(true)),
        code_action_provider: Some(CodeActionProviderCapability::Simple(true)),
        rename_provider: Some(OneOf::Right(RenameOptions {
            prepare_provider: Some(true),
            work_done_progress_options: Default::default(),
        })),
        definition_provider: Some(OneOf::Left(true)),
        references_provider: Some(OneOf::Left(true)),
        document_symbol_provider: Some(OneOf::Left(true)),
        document_formatting_provider: Some(OneOf::Left(true)),
        inlay_hint_provider: Some(OneOf::Left(true)),
        ..Default::default()
    }
}

/// Serves until the editor leaves, and tells whether it asked for the shutdown first.
pub fn serve() -> Result<bool, String> {
    let (connection, threads) = Connection::stdio();
    let (id, _) = connection.initialize_start().map_err(|fault| fault.to_string())?;
    let answer = serde_json::json!({ "capabilities": capabilities(), "serverInfo": { "name": "relc", "version": crate::report::VERSION } });
    connection.initialize_finish(id, answer).map_err(|fault| fault.to_string())?;
    let (queue, queued) = mpsc::channel();
    let (interruption, sender) = (Arc::new(Mutex::new(Interruption::default())), connection.sender.clone());
    let server = Server::new(Box::new(move |message| drop(sender.send(message))), interruption.clone());
    let worker = std::thread::Builder::new()
        .stack_size(16 << 20)
        .spawn(move || server.run(&queued))
        .map_err(|fault| fault.to_string())?;
    for message in &connection.receiver {
        let is_edit = matches!(&message, Message::Notification(note) if note.method == "textDocument/didChange");
        let sent = queue.send(message);
        Interruption::interrupt(&interruption, is_edit);
        if sent.is_err() {
            break;
        }
    }
    drop((queue, connection));
    let clean = worker.join().unwrap_or(false);
    threads.join().map(|()| clean).map_err(|fault| fault.to_string())
}
