//! What the editor said that it understands, and answers cut to fit that.

use std::time::Duration;

use lsp_types::{
    CodeAction, CodeActionOrCommand, CodeActionProviderCapability, Command, CompletionItem, CompletionItemKind,
    CompletionOptions, DocumentSymbol, DocumentSymbolResponse, ExecuteCommandOptions, HoverProviderCapability,
    Location, MarkupKind, OneOf, RenameOptions, ServerCapabilities, SymbolInformation, SymbolKind,
    TextDocumentSyncKind,
};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::uri;

/// Long enough for most models, and short enough that an open editor does not keep the processor busy.
const TIME_LIMIT: Duration = Duration::from_secs(2);
/// Applies a quick fix, for an editor that takes only commands. Its argument is a `WorkspaceEdit`.
pub const FIX_COMMAND: &str = "relc.fix";

#[derive(Clone, Copy, PartialEq)]
enum Fixes {
    Actions,
    Commands,
    None,
}

pub struct Client {
    pub time_limit: Duration,
    pub hover_format: MarkupKind,
    pub takes_related_places: bool,
    pub takes_versions: bool,
    pub refreshes_hints: bool,
    prepares_renames: bool,
    fixes: Fixes,
    takes_preferred_fixes: bool,
    nests_symbols: bool,
    /// An editor that lists its kinds must also cope with all others; one that does not knows only the first 18.
    takes_all_symbol_kinds: bool,
    takes_all_completion_kinds: bool,
}

impl Client {
    /// Each field is read by itself, so that an odd one does not cost the rest.
    pub fn new(initialize: &Value) -> Self {
        fn field<T: DeserializeOwned>(within: &Value, path: &str) -> Option<T> {
            T::deserialize(within.pointer(path)?).ok()
        }
        let (text, workspace) = (&initialize["capabilities"]["textDocument"], &initialize["capabilities"]["workspace"]);
        let flag = |within, path| field(within, path) == Some(true);
        let is_given = |path| text.pointer(path).is_some_and(|value| !value.is_null());
        let seconds = field(initialize, "/initializationOptions/timeLimit").filter(|&seconds| seconds > 0.0);
        Self {
            time_limit: seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()).unwrap_or(TIME_LIMIT),
            hover_format: field(text, "/hover/contentFormat/0").unwrap_or(MarkupKind::PlainText),
            takes_related_places: flag(text, "/publishDiagnostics/relatedInformation"),
            takes_versions: flag(text, "/publishDiagnostics/versionSupport"),
            refreshes_hints: flag(workspace, "/inlayHint/refreshSupport"),
            prepares_renames: flag(text, "/rename/prepareSupport"),
            fixes: match (is_given("/codeAction/codeActionLiteralSupport"), flag(workspace, "/applyEdit")) {
                (true, _) => Fixes::Actions,
                (false, true) => Fixes::Commands,
                (false, false) => Fixes::None,
            },
            takes_preferred_fixes: flag(text, "/codeAction/isPreferredSupport"),
            nests_symbols: flag(text, "/documentSymbol/hierarchicalDocumentSymbolSupport"),
            takes_all_symbol_kinds: is_given("/documentSymbol/symbolKind/valueSet"),
            takes_all_completion_kinds: is_given("/completion/completionItemKind/valueSet"),
        }
    }

    pub fn offer(&self) -> ServerCapabilities {
        let prepared = RenameOptions { prepare_provider: Some(true), work_done_progress_options: Default::default() };
        ServerCapabilities {
            text_document_sync: Some(TextDocumentSyncKind::FULL.into()),
            completion_provider: Some(CompletionOptions {
                trigger_characters: Some(["~", "(", ".", "["].map(str::to_owned).into()),
                ..Default::default()
            }),
            hover_provider: Some(HoverProviderCapability::Simple(true)),
            code_action_provider: Some(CodeActionProviderCapability::Simple(self.fixes != Fixes::None)),
            execute_command_provider: (self.fixes == Fixes::Commands)
                .then(|| ExecuteCommandOptions { commands: vec![FIX_COMMAND.to_owned()], ..Default::default() }),
            rename_provider: Some(if self.prepares_renames { OneOf::Right(prepared) } else { OneOf::Left(true) }),
            definition_provider: Some(OneOf::Left(true)),
            references_provider: Some(OneOf::Left(true)),
            document_symbol_provider: Some(OneOf::Left(true)),
            document_formatting_provider: Some(OneOf::Left(true)),
            inlay_hint_provider: Some(OneOf::Left(true)),
            ..Default::default()
        }
    }

    pub fn fix(&self, action: CodeAction) -> Option<CodeActionOrCommand> {
        match self.fixes {
            Fixes::Actions => {
                Some(CodeAction { is_preferred: self.takes_preferred_fixes.then_some(true), ..action }.into())
            }
            Fixes::Commands => {
                Some(Command::new(action.title, FIX_COMMAND.to_owned(), Some(vec![json!(action.edit)])).into())
            }
            Fixes::None => None,
        }
    }

    pub fn completion(&self, item: CompletionItem) -> CompletionItem {
        let is_unknown = item.kind == Some(CompletionItemKind::ENUM_MEMBER) && !self.takes_all_completion_kinds;
        if is_unknown { CompletionItem { kind: Some(CompletionItemKind::VALUE), ..item } } else { item }
    }

    pub fn outline(&self, mut symbols: Vec<DocumentSymbol>) -> DocumentSymbolResponse {
        for symbol in symbols.iter_mut().filter(|_| !self.takes_all_symbol_kinds) {
            symbol.kind = match symbol.kind {
                SymbolKind::EVENT => SymbolKind::BOOLEAN,
                SymbolKind::STRUCT => SymbolKind::CLASS,
                kind => kind,
            };
        }
        if self.nests_symbols {
            return symbols.into();
        }
        #[allow(deprecated, reason = "the protocol's struct still has the field")]
        let flat = |symbol: &DocumentSymbol, container: Option<&DocumentSymbol>| SymbolInformation {
            name: symbol.name.clone(),
            kind: symbol.kind,
            tags: None,
            deprecated: None,
            location: Location::new(uri::stand_in(), symbol.range),
            container_name: container.map(|container| container.name.clone()),
        };
        let mut list = Vec::new();
        for symbol in &symbols {
            list.push(flat(symbol, None));
            list.extend(symbol.children.iter().flatten().map(|child| flat(child, Some(symbol))));
        }
        list.into()
    }
}
